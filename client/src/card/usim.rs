//! Secrets in the text-message file of a USIM (3GPP TS 31.102, 4.2.25).

use apgs_protocol::card_record::{self, BLANK, Record};
use apgs_protocol::derivation::{CardId, CardSecret};
use zeroize::Zeroizing;

use super::apdu::{Response, Transmit, VERIFY, exchange};
use super::{
    Card, CardError, Inspection, PinPrompt, PinState, RawRecord, any_secret_in, as_latest_former,
    fcp, former_in, secrets_in,
};

const SELECT: u8 = 0xa4;
const READ_RECORD: u8 = 0xb2;
const UPDATE_RECORD: u8 = 0xdc;

const BY_FILE_ID: u8 = 0x00;
const BY_NAME: u8 = 0x04;
const RETURN_FCP: u8 = 0x04;
const ABSOLUTE: u8 = 0x04;

const MF: [u8; 2] = [0x3f, 0x00];
const EF_DIR: [u8; 2] = [0x2f, 0x00];
const EF_SMS: [u8; 2] = [0x6f, 0x3c];

const NOT_FOUND: u16 = 0x6a82;
const RECORD_LEN: u8 = card_record::LEN as u8;

/// An unlocked USIM, over any connection that nothing else uses meanwhile.
pub struct Usim<T> {
    link: T,
    records: Vec<RawRecord>,
}

impl<T: Transmit> Usim<T> {
    /// Finds the USIM application, gives it the PIN if it needs one, and reads its records.
    pub fn open(mut link: T, prompt: &mut dyn PinPrompt) -> Result<Self, CardError> {
        let storage = Storage::select(&mut link)?;
        match (storage.pin_state(&mut link)?, storage.pin_reference) {
            (PinState::Blocked, _) => return Err(CardError::PinBlocked),
            (PinState::On { tries_left }, Some(reference)) => {
                verify(&mut link, reference, tries_left, prompt)?;
            }
            (PinState::Off, _) => prompt.warn(
                "this USIM's PIN is off, so anyone who holds it can copy the secret; turn on the \
                 SIM PIN in your phone's settings",
            ),
            _ => {}
        }
        let records = storage.read_all(&mut link)?;
        Ok(Self { link, records })
    }

    /// Examines the USIM without changing it or spending a PIN try.
    pub fn inspect(mut link: T) -> Result<Inspection, CardError> {
        let storage = Storage::select(&mut link)?;
        let pin = storage.pin_state(&mut link)?;
        let (mut free_records, mut secrets) = (None, None);
        if matches!(pin, PinState::Off | PinState::Verified) {
            let mut usim = Self { records: storage.read_all(&mut link)?, link };
            free_records = Some(usim.free().count());
            secrets = Some(usim.secrets()?.len() + usim.deleted_secrets()?.len());
        }
        let records = Some(storage.count);
        Ok(Inspection { reader: None, pin: Some(pin), records, free_records, secrets })
    }

    fn numbered(&self) -> impl Iterator<Item = (u8, &RawRecord)> {
        (1..=u8::MAX).zip(&self.records)
    }

    fn free(&self) -> impl Iterator<Item = (u8, &RawRecord)> {
        self.numbered().filter(|(_, record)| card_record::decode(record) == Ok(Record::Free))
    }

    fn holding(&self, id: &CardId) -> Vec<u8> {
        let holds = |record| any_secret_in(record).is_some_and(|secret| secret.card_id() == *id);
        self.numbered().filter(|(_, record)| holds(record)).map(|(number, _)| number).collect()
    }

    fn oldest_former(&self) -> Option<u8> {
        let serial = |(number, record): (u8, &RawRecord)| {
            Some((card_record::decode_former(record)?.1, number))
        };
        self.numbered().filter_map(serial).min().map(|(_, number)| number)
    }

    fn write(&mut self, number: u8, record: &[u8; card_record::LEN]) -> Result<(), CardError> {
        let header = [0, UPDATE_RECORD, number, ABSOLUTE, RECORD_LEN];
        let response = exchange(&mut self.link, &Zeroizing::new([&header[..], record].concat()))?;
        // 63Cx is success after the card's own retries.
        if !matches!(response.status, 0x63c0..=0x63cf) {
            response.success("write a record")?;
        }
        let stored = &mut self.records[usize::from(number) - 1];
        *stored = read_message(&mut self.link, number)?;
        (**stored == *record).then_some(()).ok_or(CardError::NotKept)
    }
}

impl<T: Transmit> Card for Usim<T> {
    fn secrets(&mut self) -> Result<Vec<CardSecret>, CardError> {
        secrets_in(self.records.iter().map(Ok))
    }

    fn add(&mut self, secret: &CardSecret) -> Result<(), CardError> {
        if self.secrets().is_ok_and(|held| held.contains(secret)) {
            return Ok(());
        }
        let own = self.holding(&secret.card_id()).first().copied();
        // A secret that a phone deleted may be someone's last copy, so its record goes last.
        let free = self.free().min_by_key(|(_, record)| any_secret_in(record).is_some());
        let spare = own.or(free.map(|(number, _)| number)).or_else(|| self.oldest_former());
        let number = spare.ok_or(CardError::Full)?;
        let written = self.write(number, &card_record::encode(secret));
        if matches!(written, Err(CardError::NotKept)) && own.is_none() {
            // Free the record if the card lets us; the first failure is the one to report.
            let _ = self.write(number, &BLANK);
        }
        written
    }

    fn remove(&mut self, id: &CardId) -> Result<(), CardError> {
        self.holding(id).into_iter().try_for_each(|number| self.write(number, &BLANK))
    }

    fn retire(&mut self, id: &CardId) -> Result<(), CardError> {
        let mut numbers = self.holding(id).into_iter();
        let Some(first) = numbers.next() else { return Ok(()) };
        if let Some(secret) = card_record::remains(&self.records[usize::from(first) - 1]) {
            self.write(first, &as_latest_former(&secret, self.records.iter()))?;
        }
        numbers.try_for_each(|copy| self.write(copy, &BLANK))?;
        // The next re-key needs a record, also if an older client makes it.
        match self.oldest_former() {
            Some(oldest) if self.free().next().is_none() => self.write(oldest, &BLANK),
            _ => Ok(()),
        }
    }

    fn former_secrets(&mut self) -> Result<Vec<CardSecret>, CardError> {
        Ok(former_in(self.records.iter()).into_iter().map(|(secret, _)| secret).collect())
    }

    fn deleted_secrets(&mut self) -> Result<Vec<CardSecret>, CardError> {
        Ok(self.free().filter_map(|(_, record)| card_record::remains(record)).collect())
    }
}

/// The identifier of the first USIM application in EF_DIR.
pub(super) fn find_application(link: &mut impl Transmit) -> Result<Vec<u8>, CardError> {
    let mut open = |file: [u8; 2]| match select(link, BY_FILE_ID, &file)? {
        response if response.is_success() => Ok(response.data),
        response => match response.refusal("open its directory") {
            CardError::Refused { .. } => Err(CardError::NotUsim),
            known => Err(known),
        },
    };
    open(MF)?;
    let layout = fcp::layout(&open(EF_DIR)?).ok_or(CardError::NotUsim)?;
    for number in 1..=layout.count {
        if let Some(aid) = fcp::usim_aid(&read_record(link, number, layout.length)?) {
            return Ok(aid.to_vec());
        }
    }
    Err(CardError::NotUsim)
}

/// EF_SMS, selected. That comes before the PIN, so that an unsuitable card costs no try.
struct Storage {
    count: u8,
    pin_reference: Option<u8>,
}

impl Storage {
    fn select(link: &mut impl Transmit) -> Result<Self, CardError> {
        let aid = find_application(link)?;
        let application = select(link, BY_NAME, &aid)?.success("open its USIM application")?;
        let file = select(link, BY_FILE_ID, &EF_SMS)?;
        if file.status == NOT_FOUND {
            return Err(CardError::NoStorage);
        }
        let layout = fcp::layout(&file.success("open its text messages")?);
        match layout.ok_or(CardError::Malformed)? {
            fcp::Layout { length: RECORD_LEN, count: count @ 1.. } => {
                Ok(Self { count, pin_reference: fcp::pin_reference(&application) })
            }
            _ => Err(CardError::NoStorage),
        }
    }

    fn pin_state(&self, link: &mut impl Transmit) -> Result<PinState, CardError> {
        let Some(reference) = self.pin_reference else {
            return Ok(PinState::Off);
        };
        let response = exchange(link, &[0, VERIFY, 0, reference, 0])?;
        Ok(match response.status {
            _ if response.is_success() => PinState::Verified,
            0x63c0 | 0x6983 => PinState::Blocked,
            status @ 0x63c1..=0x63cf => PinState::On { tries_left: tries_in(status) },
            0x9300 => return Err(CardError::Busy),
            _ => PinState::On { tries_left: 1 },
        })
    }

    fn read_all(&self, link: &mut impl Transmit) -> Result<Vec<RawRecord>, CardError> {
        let mut records = Vec::with_capacity(self.count.into());
        for number in 1..=self.count {
            records.push(read_message(link, number)?);
        }
        Ok(records)
    }
}

fn verify(
    link: &mut impl Transmit,
    reference: u8,
    tries_left: u8,
    prompt: &mut dyn PinPrompt,
) -> Result<(), CardError> {
    if tries_left == 1 && !prompt.confirm_last_try() {
        return Err(CardError::LastTry);
    }
    let typed = prompt.pin(tries_left).map_err(CardError::NoPin)?;
    let digits = typed.trim().as_bytes();
    if !(4..=8).contains(&digits.len()) || !digits.iter().all(u8::is_ascii_digit) {
        return Err(CardError::MalformedPin);
    }
    let padding = &[0xff; 8][digits.len()..];
    let command = Zeroizing::new([&[0, VERIFY, 0, reference, 8], digits, padding].concat());
    let response = exchange(link, &command)?;
    match response.status {
        0x63c0 => Err(CardError::PinBlocked),
        status @ 0x63c1..=0x63cf => Err(CardError::WrongPin { tries_left: tries_in(status) }),
        _ => response.success("check the PIN").map(drop),
    }
}

fn tries_in(status: u16) -> u8 {
    (status & 0x0f) as u8
}

fn select(link: &mut impl Transmit, by: u8, name: &[u8]) -> Result<Response, CardError> {
    let mut command = [&[0, SELECT, by, RETURN_FCP, name.len() as u8], name].concat();
    let response = exchange(link, &command)?;
    if !response.is_success() || !response.data.is_empty() {
        return Ok(response);
    }
    // Under T=1 a card may send the parameters only when given a length, which T=0 can't carry.
    command.push(0);
    exchange(link, &command)
}

fn read_record(
    link: &mut impl Transmit,
    number: u8,
    length: u8,
) -> Result<Zeroizing<Vec<u8>>, CardError> {
    exchange(link, &[0, READ_RECORD, number, ABSOLUTE, length])?.success("read a record")
}

fn read_message(link: &mut impl Transmit, number: u8) -> Result<RawRecord, CardError> {
    let record = read_record(link, number, RECORD_LEN)?;
    record[..].try_into().map(Zeroizing::new).map_err(|_| CardError::Malformed)
}
