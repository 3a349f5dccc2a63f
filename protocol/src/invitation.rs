//! An invitation as text, and the messages that go with it.
//!
//! Both are specified in `docs/protocol.md`. These Rust types are not a supported interface.

use data_encoding::BASE32_NOPAD;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use zeroize::Zeroizing;

use crate::message::Verification;

/// `GET`: a [`RegistrationPolicy`].
pub const POLICY_PATH: &str = "/v1/registration";
/// `POST` a [`CheckInvitation`]: an [`InvitationChecked`].
pub const CHECK_INVITATION_PATH: &str = "/v1/invitations/check";

/// The longest text that is searched for an invitation, in bytes.
pub const MAX_TEXT_LEN: usize = 16 * 1024;

/// The most bytes in an invitation, whose text then still fits a QR code and a terminal's line.
const MAX_LEN: usize = 2_400;
const PREFIX: &str = "APGSINVITE";
const VERSION: u8 = b'1';
const CHECKSUM_LEN: usize = 4;

/// Who may make an account on a server.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Registration {
    /// Anyone who can receive a texted code.
    Open,
    /// Only the holder of an invitation.
    Invite,
    /// Nobody.
    Closed,
}

/// The one step that an invitation is good for. The discriminants are part of its text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Purpose {
    /// Making an account.
    Register = 1,
    /// Moving one account to a new number.
    NewNumber = 2,
    /// Replacing one account's lost recovery key.
    LostKey = 3,
}

impl Purpose {
    /// Words that follow "an invitation for".
    pub fn in_words(self) -> &'static str {
        match self {
            Self::Register => "making an account",
            Self::NewNumber => "changing an account's number",
            Self::LostKey => "replacing a lost recovery key",
        }
    }
}

/// What the server asks of a newcomer.
#[derive(Debug, Serialize, Deserialize)]
pub struct RegistrationPolicy {
    /// Unless this is `Open`, the server texts no codes.
    pub registration: Registration,
}

/// Asks whether an invitation is good. It does not use the invitation up.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct CheckInvitation {
    /// The invitation's secret.
    pub verification: Verification,
    /// What the client is about to do.
    pub purpose: Purpose,
    /// A number that the user has typed, which must be the invitation's.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub phone: Option<String>,
}

/// The invitation is good.
#[derive(Serialize, Deserialize)]
pub struct InvitationChecked {
    /// Its number in E.164; empty for an account that has none.
    pub phone: String,
    /// Seconds left in which to use it.
    pub expires_in: u64,
}

/// What an invitation's text holds.
#[derive(Clone, PartialEq)]
pub struct InvitationText {
    /// What it is for.
    pub purpose: Purpose,
    /// Stands in for a confirmed verification.
    pub secret: Verification,
    /// In E.164, or empty.
    pub phone: String,
    /// The server's URL, or empty.
    pub server: String,
    /// The certificates of the server's private CA, in DER.
    pub certificates: Vec<Vec<u8>>,
}

/// Why text is not an invitation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum BadInvitation {
    /// No invitation starts in it.
    #[error("that is not an invitation, which starts with {PREFIX}")]
    Absent,
    /// One starts, and the text ends too soon. More lines may complete it.
    #[error("the end of the invitation is missing; copy all of it again")]
    Incomplete,
    /// A character is wrong or missing.
    #[error("the invitation was altered on its way; copy it again, or ask for a new one")]
    Altered,
    /// A later server made it.
    #[error("the invitation is from a newer version of APGS; upgrade this program")]
    Newer,
    /// The text is longer than [`MAX_TEXT_LEN`].
    #[error("that is too long to be an invitation; give the invitation alone")]
    TooLong,
}

impl InvitationText {
    /// Capital letters and digits only, which no chat program reformats and a QR code packs
    /// well. `None` if the certificates are too large.
    pub fn encode(&self) -> Option<Zeroizing<String>> {
        let mut bytes = Zeroizing::new(Vec::with_capacity(MAX_LEN));
        bytes.extend([0, 0, self.purpose as u8]);
        bytes.extend(self.secret.expose());
        let certificates = self.certificates.iter().map(Vec::as_slice);
        let texts = [self.phone.as_bytes(), self.server.as_bytes()];
        for field in texts.into_iter().chain(certificates) {
            bytes.extend(u16::try_from(field.len()).ok()?.to_be_bytes());
            bytes.extend(field);
        }
        let length = Some(bytes.len() + CHECKSUM_LEN).filter(|&length| length <= MAX_LEN)?;
        bytes[..2].copy_from_slice(&(length as u16).to_be_bytes());
        let checksum = Sha256::digest(&*bytes);
        bytes.extend(&checksum[..CHECKSUM_LEN]);
        let digits = Zeroizing::new(BASE32_NOPAD.encode(&bytes));
        Some(Zeroizing::new(format!("{PREFIX}{}{}", char::from(VERSION), *digits)))
    }

    /// Finds the invitation in `text`. Case, spaces and punctuation do not matter, and neither do
    /// words before or after it.
    pub fn decode(text: &str) -> Result<Self, BadInvitation> {
        if text.len() > MAX_TEXT_LEN {
            return Err(BadInvitation::TooLong);
        }
        let mut plain = Zeroizing::new(String::with_capacity(text.len()));
        plain.extend(text.chars().filter(char::is_ascii_alphanumeric));
        plain.make_ascii_uppercase();
        // The words before it can spell the prefix too, as "your APGS invite" does.
        let mut problem = BadInvitation::Absent;
        for (at, _) in plain.match_indices(PREFIX) {
            problem = match plain.as_bytes()[at + PREFIX.len()..].split_first() {
                Some((&VERSION, digits)) => match Self::from_digits(digits) {
                    Ok(invitation) => return Ok(invitation),
                    Err(problem) => problem,
                },
                Some((b'2'..=b'9', _)) => BadInvitation::Newer,
                _ => problem,
            };
        }
        Err(problem)
    }

    fn from_digits(digits: &[u8]) -> Result<Self, BadInvitation> {
        let decode = |count: usize| {
            let digits = digits.get(..count).ok_or(BadInvitation::Incomplete)?;
            BASE32_NOPAD.decode(digits).map(Zeroizing::new).map_err(|_| BadInvitation::Altered)
        };
        let head = decode(8)?;
        let length = usize::from(u16::from_be_bytes([head[0], head[1]]));
        if !(CHECKSUM_LEN..=MAX_LEN).contains(&length) {
            return Err(BadInvitation::Altered);
        }
        let bytes = decode(BASE32_NOPAD.encode_len(length))?;
        let (fields, checksum) = bytes.split_at(length - CHECKSUM_LEN);
        let is_whole = Sha256::digest(fields).starts_with(checksum);
        is_whole.then(|| Self::from_fields(fields)).flatten().ok_or(BadInvitation::Altered)
    }

    fn from_fields(bytes: &[u8]) -> Option<Self> {
        let ([_, _, purpose], rest) = bytes.split_first_chunk()?;
        let all = [Purpose::Register, Purpose::NewNumber, Purpose::LostKey];
        let purpose = all.into_iter().find(|known| *known as u8 == *purpose)?;
        let (secret, mut rest) = rest.split_first_chunk::<16>()?;
        let mut fields = Vec::new();
        while !rest.is_empty() {
            let (length, after) = rest.split_first_chunk()?;
            let (field, after) = after.split_at_checked(u16::from_be_bytes(*length).into())?;
            fields.push(field.to_vec());
            rest = after;
        }
        let mut fields = fields.into_iter();
        let phone = String::from_utf8(fields.next()?).ok()?;
        let server = String::from_utf8(fields.next()?).ok()?;
        let is_number = phone.bytes().all(|byte| byte == b'+' || byte.is_ascii_digit());
        let (secret, certificates) = ((*secret).into(), fields.collect());
        is_number.then_some(Self { purpose, secret, phone, server, certificates })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn example() -> InvitationText {
        InvitationText {
            purpose: Purpose::Register,
            secret: std::array::from_fn::<u8, 16, _>(|at| at as u8).into(),
            phone: "+821012345678".into(),
            server: "https://apgs.example.com".into(),
            certificates: Vec::new(),
        }
    }

    #[test]
    fn the_invitation_in_the_specification_is_what_we_write() {
        let text = example().encode().unwrap();
        assert!(include_str!("../../docs/protocol.md").contains(&*text), "{}", *text);
    }

    #[test]
    fn an_invitation_survives_what_mail_and_chat_do_to_it() {
        let invitation = InvitationText { certificates: vec![vec![7; 400], vec![8]], ..example() };
        let text = invitation.encode().unwrap().to_string();
        let lines: Vec<_> = text.as_bytes().chunks(7).map(String::from_utf8_lossy).collect();
        for pasted in [
            format!("\u{feff} “{text}”\r\n"),
            format!("{{\"id\":\"01\",\"invitation\":\"{text}\",\"phone\":\"+82\"}}"),
            format!("Your APGS invite: 1 of 2\n\n> {}\n\nLove, Dad", lines.join("\r\n> ")),
            lines.join("\u{200b}- ").to_lowercase(),
        ] {
            assert!(InvitationText::decode(&pasted) == Ok(invitation.clone()), "{pasted}");
        }
    }

    #[test]
    fn no_shortened_or_altered_invitation_is_taken() {
        let text = example().encode().unwrap().to_string();
        let problem = |text: &str| InvitationText::decode(text).err();
        for at in PREFIX.len() + 1..text.len() {
            assert_eq!(problem(&text[..at]), Some(BadInvitation::Incomplete));
            for other in ["A", "7", "0"].into_iter().filter(|&other| other != &text[at..=at]) {
                assert!(problem(&format!("{}{other}{}", &text[..at], &text[at + 1..])).is_some());
            }
        }
        assert_eq!(problem("https://apgs.invite.example.com"), Some(BadInvitation::Absent));
        assert_eq!(problem(&text.replacen('1', "2", 1)), Some(BadInvitation::Newer));
        assert_eq!(problem(&text.repeat(200)), Some(BadInvitation::TooLong));
    }
}
