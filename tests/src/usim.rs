//! A virtual USIM: the files and commands of ETSI TS 102 221 that a client needs, with the quirks
//! of real cards as switches. It shares no code with the client that it tests.

use std::mem;

pub const PIN: &str = "4711";
pub const RECORD_LEN: usize = 176;

const USIM_AID: &[u8] = b"\xa0\x00\x00\x00\x87\x10\x02\xff\x82\xff\x01\x89\x00\x00\x01\x00";
const ISIM_AID: &[u8] = b"\xa0\x00\x00\x00\x87\x10\x04\xff\x82\xff\x01\x89\x00\x00\x01\x00";
const DIRECTORY_RECORD_LEN: usize = 38;

const OK: u16 = 0x9000;
const WRONG_LENGTH: u16 = 0x6700;
const NOT_FOUND: u16 = 0x6a82;

type Outcome = Result<Vec<u8>, u16>;

/// Which PIN guards the USIM application.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Guard {
    #[default]
    Pin1,
    /// PIN1 is off, and the universal PIN replaces it.
    Universal,
    Off,
}

/// How a write goes wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WriteFault {
    /// The card answers this status and stores nothing.
    Status(u16),
    /// The card reports success and stores a wrong bit.
    FlippedBit,
    /// The card is pulled out before it stores the record.
    PulledBefore,
    /// The card is pulled out after it stores the record, before it answers.
    PulledAfter,
}

/// The ways in which real cards differ.
#[derive(Clone, Debug, Default)]
pub struct Quirks {
    pub guard: Guard,
    /// Data comes through GET RESPONSE, as under T=0.
    pub t0: bool,
    /// SELECT returns nothing unless the command ends with a length, as under T=1.
    pub needs_le: bool,
    /// Success is `91xx`: the card has a command for a phone.
    pub proactive: bool,
    /// VERIFY without a PIN is refused, so the tries left stay unknown.
    pub hides_tries: bool,
    /// EF_DIR has an ISIM and an empty record before the USIM.
    pub other_applications_first: bool,
    pub no_usim: bool,
    pub no_sms_file: bool,
    /// Every command gets this status: `6E00` on a 2G-only SIM, `9300` on a busy card.
    pub only_status: Option<u16>,
    /// Strikes once, after this many good writes.
    pub write_fault: Option<(usize, WriteFault)>,
}

#[derive(Clone, Debug)]
pub struct VirtualUsim {
    pub quirks: Quirks,
    /// EF_SMS.
    pub records: Vec<[u8; RECORD_LEN]>,
    pub tries_left: u8,
    /// How many PINs it has been sent, right or wrong.
    pub pins_seen: usize,
    session: Session,
}

/// What a reset forgets.
#[derive(Clone, Debug, Default)]
struct Session {
    in_application: bool,
    file: Option<File>,
    verified: bool,
    waiting: Vec<u8>,
    pulled: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum File {
    Directory,
    Messages,
}

impl VirtualUsim {
    /// A card with ten free records and three PIN tries.
    pub fn new(quirks: Quirks) -> Self {
        let records = vec![record(&[0]); 10];
        Self { quirks, records, tries_left: 3, pins_seen: 0, session: Session::default() }
    }

    pub fn atr(&self) -> &'static [u8] {
        if self.quirks.t0 { &[0x3b, 0x00] } else { &[0x3b, 0x80, 0x01, 0x81] }
    }

    pub fn reset(&mut self) {
        self.session = Session::default();
    }

    /// Whether it would show its records to whoever asked next.
    pub fn is_unlocked(&self) -> bool {
        self.session.verified || self.quirks.guard == Guard::Off
    }

    /// The reply to a command APDU, or `None` if the card is pulled out meanwhile.
    pub fn respond(&mut self, command: &[u8]) -> Option<Vec<u8>> {
        let (mut reply, status) = match self.execute(command) {
            Ok(data) => (data, if self.quirks.proactive { 0x910f } else { OK }),
            Err(status) => (Vec::new(), status),
        };
        reply.extend(status.to_be_bytes());
        (!self.session.pulled).then_some(reply)
    }

    fn execute(&mut self, command: &[u8]) -> Outcome {
        let waiting = mem::take(&mut self.session.waiting);
        let &[class, instruction, p1, p2, p3, ref rest @ ..] = command else {
            return Err(WRONG_LENGTH);
        };
        if let Some(status) = self.quirks.only_status.or((class != 0).then_some(0x6e00)) {
            return Err(status);
        }
        let data = rest.get(..p3.into()).ok_or(WRONG_LENGTH);
        match (instruction, p2) {
            (0xa4, 0x04 | 0x0c) => {
                let fcp = self.select(p1, data?)?;
                let has_le = rest.len() > p3.into();
                match self.quirks.t0 {
                    true if has_le => Err(WRONG_LENGTH),
                    _ if p2 == 0x0c || (self.quirks.needs_le && !has_le) => Ok(Vec::new()),
                    true => {
                        self.session.waiting = fcp;
                        // One byte too few, so that the client also has to follow a 6Cxx.
                        Err(0x6100 | (self.session.waiting.len() as u16 - 1))
                    }
                    false => Ok(fcp),
                }
            }
            (0xc0, 0) if waiting.is_empty() => Err(0x6985),
            (0xc0, 0) => {
                exactly(waiting.clone(), p3).inspect_err(|_| self.session.waiting = waiting)
            }
            (0x20, _) => self.verify(p2, data?),
            (0xb2, 0x04) => exactly(self.read(p1)?, p3),
            (0xdc, 0x04) => self.update(p1, data?),
            (0xa4 | 0xc0 | 0xb2 | 0xdc, _) => Err(0x6a86),
            _ => Err(0x6d00),
        }
    }

    fn select(&mut self, by: u8, name: &[u8]) -> Outcome {
        let folder = tlv(0x82, &[0x78, 0x21]);
        let records = |length: usize, count: usize| {
            [tlv(0x82, &[0x42, 0x21, 0, length as u8, count as u8]), tlv(0x83, name)].concat()
        };
        let (in_application, file, parameters) = match (by, name, self.session.in_application) {
            (0, [0x3f, 0x00], _) => (false, None, [folder, tlv(0x83, name)].concat()),
            (0, [0x2f, 0x00], false) => {
                (false, Some(File::Directory), records(DIRECTORY_RECORD_LEN, self.dir().len()))
            }
            (0, [0x6f, 0x3c], true) if !self.quirks.no_sms_file => {
                (true, Some(File::Messages), records(RECORD_LEN, self.records.len()))
            }
            (4, USIM_AID, _) if !self.quirks.no_usim => {
                (true, None, [folder, tlv(0x84, name), self.pin_template()].concat())
            }
            _ => return Err(NOT_FOUND),
        };
        (self.session.in_application, self.session.file) = (in_application, file);
        Ok(tlv(0x62, &parameters))
    }

    /// The universal PIN, PIN1 and PIN2, with a bit for each that is on.
    fn pin_template(&self) -> Vec<u8> {
        let (on, usage) = match self.quirks.guard {
            Guard::Pin1 => (0b0110_0000, 0x00),
            Guard::Universal => (0b1010_0000, 0x08),
            Guard::Off => (0b0010_0000, 0x00),
        };
        let references = [0x11, 0x01, 0x81].map(|reference| tlv(0x83, &[reference])).concat();
        tlv(0xc6, &[tlv(0x90, &[on]), tlv(0x95, &[usage]), references].concat())
    }

    fn dir(&self) -> Vec<Vec<u8>> {
        let entry = |aid, label: &[u8]| tlv(0x61, &[tlv(0x4f, aid), tlv(0x50, label)].concat());
        let mut entries = Vec::new();
        if self.quirks.other_applications_first || self.quirks.no_usim {
            entries.extend([entry(ISIM_AID, b"ISIM"), Vec::new()]);
        }
        if !self.quirks.no_usim {
            entries.push(entry(USIM_AID, b"USIM"));
        }
        entries.iter_mut().for_each(|entry| entry.resize(DIRECTORY_RECORD_LEN, 0xff));
        entries
    }

    fn verify(&mut self, reference: u8, pin: &[u8]) -> Outcome {
        self.pins_seen += usize::from(!pin.is_empty());
        match (self.quirks.guard, reference, pin.len()) {
            (Guard::Pin1, 0x01, 0 | 8) | (Guard::Universal, 0x11, 0 | 8) => {}
            (_, _, 0 | 8) => return Err(0x6984),
            _ => return Err(WRONG_LENGTH),
        }
        match pin {
            [] if self.quirks.hides_tries => return Err(WRONG_LENGTH),
            [] => {}
            _ if self.tries_left == 0 => return Err(0x6983),
            _ => {
                self.session.verified = *pin == record(PIN.as_bytes())[..8];
                self.tries_left = if self.session.verified { 3 } else { self.tries_left - 1 };
            }
        }
        self.session.verified.then(Vec::new).ok_or(0x63c0 | u16::from(self.tries_left))
    }

    fn read(&self, number: u8) -> Outcome {
        let index = usize::from(number).wrapping_sub(1);
        match self.session.file {
            None => Err(0x6986),
            Some(File::Directory) => self.dir().get(index).cloned().ok_or(0x6a83),
            Some(File::Messages) if !self.is_unlocked() => Err(0x6982),
            Some(File::Messages) => self.records.get(index).map(Vec::from).ok_or(0x6a83),
        }
    }

    fn update(&mut self, number: u8, data: &[u8]) -> Outcome {
        self.read(number)?;
        if self.session.file != Some(File::Messages) {
            return Err(0x6982);
        }
        let mut record: [u8; RECORD_LEN] = data.try_into().map_err(|_| WRONG_LENGTH)?;
        match self.quirks.write_fault.take() {
            None => {}
            Some((good @ 1.., fault)) => self.quirks.write_fault = Some((good - 1, fault)),
            Some((0, WriteFault::Status(status))) => return Err(status),
            Some((0, WriteFault::FlippedBit)) => record[30] ^= 1,
            Some((0, WriteFault::PulledAfter)) => self.session.pulled = true,
            Some((0, WriteFault::PulledBefore)) => {
                self.session.pulled = true;
                return Ok(Vec::new());
            }
        }
        self.records[usize::from(number) - 1] = record;
        Ok(Vec::new())
    }
}

/// A received text message, "hi", that has been read.
pub fn text_message() -> [u8; RECORD_LEN] {
    let centre = b"\x07\x91\x28\x01\x92\x11\x02\xf0";
    let sender = b"\x0b\xa1\x10\x10\x32\x54\x76\xf8";
    let rest = b"\x00\x00\x62\x21\x91\x21\x03\x00\x63\x02\xe8\x34";
    record(&[&[0x01][..], centre, &[0x04], sender, rest].concat())
}

fn record(start: &[u8]) -> [u8; RECORD_LEN] {
    std::array::from_fn(|index| start.get(index).copied().unwrap_or(0xff))
}

fn tlv(tag: u8, value: &[u8]) -> Vec<u8> {
    [&[tag, value.len() as u8], value].concat()
}

fn exactly(data: Vec<u8>, asked: u8) -> Outcome {
    if data.len() == usize::from(asked) { Ok(data) } else { Err(0x6c00 | data.len() as u16) }
}
