//! KeePass's XML, read as a stream so that a large file needs little memory.

use base64_simd::STANDARD as BASE64;
use quick_xml::Reader;
use quick_xml::escape::resolve_xml_entity;
use quick_xml::events::{BytesRef, BytesStart, Event};

use super::Entry;
use super::kdbx::InnerStream;
use crate::transfer::ReadError;
use crate::transfer::import::{limits, time};

/// KDBX 4 counts seconds from the year 1.
const SECONDS_BEFORE_1970: u64 = 62_135_596_800;

#[derive(Default)]
pub(super) struct Document {
    pub entries: Vec<Entry>,
    pub header_hash: Option<Vec<u8>>,
}

#[derive(Default)]
struct Parser {
    document: Document,
    stream: Option<InnerStream>,
    /// The open elements, and the text and protection of the innermost.
    path: Vec<String>,
    text: String,
    is_protected: bool,
    /// The open entry, and after it the version from its history that is being read.
    open: Vec<Entry>,
    key: String,
    value: String,
    values: usize,
    bin: String,
    /// For each open group, the number of entries before it, and whether it is the bin.
    groups: Vec<(usize, bool)>,
}

pub(super) fn read(text: &str, stream: Option<InnerStream>) -> Result<Document, ReadError> {
    let mut reader = Reader::from_str(text);
    reader.config_mut().expand_empty_elements = true;
    let mut parser = Parser { stream, ..Parser::default() };
    let mut has_ended = false;
    loop {
        let before = reader.buffer_position() as usize;
        let invalid =
            || ReadError::Xml(1 + text.bytes().take(before).filter(|&it| it == b'\n').count());
        match reader.read_event().map_err(|_| invalid())? {
            Event::Start(tag) => parser.start(&tag)?,
            Event::End(_) => {
                parser.end()?;
                has_ended = parser.path.is_empty();
            }
            Event::Text(part) => parser.text += &part.xml10_content().map_err(|_| invalid())?,
            Event::CData(part) => parser.text += &part.xml10_content().map_err(|_| invalid())?,
            Event::GeneralRef(name) => parser.text.push(character(&name).ok_or_else(invalid)?),
            Event::Eof if has_ended && parser.path.is_empty() => return Ok(parser.document),
            Event::Eof => return Err(invalid()),
            _ => {}
        }
    }
}

/// Entities that a document defines for itself are never expanded.
fn character(reference: &BytesRef) -> Option<char> {
    let named = || resolve_xml_entity(&reference.decode().ok()?)?.chars().next();
    reference.resolve_char_ref().ok()?.or_else(named)
}

impl Parser {
    fn start(&mut self, tag: &BytesStart) -> Result<(), ReadError> {
        let name = String::from_utf8_lossy(tag.local_name().as_ref()).into_owned();
        match (self.path.last().map(String::as_str), name.as_str()) {
            (None, "KeePassFile") => {}
            (None, _) => {
                let kind = "XML or HTML, but not an export of KeePass 2 or KeePassXC";
                return Err(ReadError::Unsupported { kind, remedy: "export to CSV instead" });
            }
            (_, "Group") => self.groups.push((self.document.entries.len(), false)),
            (_, "Entry") => self.open.push(Entry::default()),
            _ => {}
        }
        let protection = tag.try_get_attribute("Protected").ok().flatten();
        self.is_protected = protection.is_some_and(|it| it.value.eq_ignore_ascii_case(b"true"));
        self.text.clear();
        self.path.push(name);
        limits::XML_DEPTH.check_size(self.path.len())
    }

    fn end(&mut self) -> Result<(), ReadError> {
        let name = self.path.pop().unwrap_or_default();
        let mut text = std::mem::take(&mut self.text);
        if std::mem::take(&mut self.is_protected) && !text.is_empty() {
            // An attachment is revealed too, or the stream would be out of step after it.
            let revealed = self.reveal(&text)?;
            if name == "Value" {
                text = String::from_utf8(revealed).map_err(|_| ReadError::Damaged)?;
            }
        }
        let parent = self.path.last().map(String::as_str).unwrap_or_default();
        match (parent, name.as_str(), self.open.last_mut()) {
            (_, "Entry", _) => return self.end_entry(),
            (_, "Group", _) => {
                if let Some((start, true)) = self.groups.pop() {
                    self.document.entries[start..].iter_mut().for_each(|it| it.is_deleted = true);
                }
            }
            ("Meta", "RecycleBinUUID", _) => self.bin = uuid(&text),
            ("Meta", "HeaderHash", _) => {
                self.document.header_hash = base64(&text).filter(|hash| !hash.is_empty());
            }
            ("Group", "UUID", _) => {
                // A database without a bin names the UUID of zeros.
                let is_bin = uuid(&text) == self.bin && self.bin.contains(|digit| digit != '0');
                self.groups.last_mut().into_iter().for_each(|group| group.1 = is_bin);
            }
            ("Entry", "UUID", Some(entry)) => entry.uuid = uuid(&text),
            ("Entry", "Tags", Some(entry)) => entry.has_tags = !text.trim().is_empty(),
            ("Entry", "Binary", Some(entry)) => entry.has_attachments = true,
            ("Times", "LastModificationTime", Some(entry)) => entry.changed = parse_time(&text),
            ("String", "Key", _) => self.key = text,
            ("String", "Value", _) => self.value = text,
            ("Entry", "String", Some(entry)) => {
                entry
                    .strings
                    .insert(std::mem::take(&mut self.key), std::mem::take(&mut self.value));
                self.values += 1;
            }
            _ => {}
        }
        limits::VALUES.check_size(self.values)
    }

    fn end_entry(&mut self) -> Result<(), ReadError> {
        let mut entry = self.open.pop().unwrap_or_default();
        match self.open.last_mut() {
            Some(current) => {
                let password = entry.strings.remove("Password");
                current.history.extend(password.map(|password| (entry.changed, password)));
            }
            None => {
                entry.is_in_folder = self.groups.len() > 1;
                self.document.entries.push(entry);
            }
        }
        limits::ROWS.check_size(self.document.entries.len())
    }

    fn reveal(&mut self, text: &str) -> Result<Vec<u8>, ReadError> {
        let stream = self.stream.as_mut().ok_or(ReadError::Unsupported {
            kind: "KeePass XML whose passwords are still encrypted",
            remedy: "import the database itself",
        })?;
        let mut bytes = base64(text).ok_or(ReadError::Damaged)?;
        stream.reveal(&mut bytes);
        Ok(bytes)
    }
}

fn base64(text: &str) -> Option<Vec<u8>> {
    BASE64.decode_to_vec(text.split_whitespace().collect::<String>()).ok()
}

fn uuid(text: &str) -> String {
    hex::encode_upper(base64(text).unwrap_or_default())
}

fn parse_time(text: &str) -> Option<u64> {
    match base64(text).and_then(|bytes| bytes.try_into().ok()) {
        Some(bytes) => u64::from_le_bytes(bytes).checked_sub(SECONDS_BEFORE_1970),
        None => time::parse(text),
    }
}
