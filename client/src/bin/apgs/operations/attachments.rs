//! Notes and one-time codes. A seed can be stored, and no operation gives one out.

use apgs::attachment::Kind;
use apgs::otp::Code;
use apgs::{Error, Holder, Session};
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use super::{Name, Operation, Problem, Target};
use crate::agent::Request;

#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct GetCode {
    pub target: Target,
}

#[derive(Serialize, Deserialize)]
pub struct GotCode {
    pub entry: Name,
    #[serde(flatten)]
    pub code: Code,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct GetNote {
    pub target: Target,
}

#[derive(Serialize, Deserialize)]
pub struct GotNote {
    pub entry: Name,
    pub note: Zeroizing<String>,
}

/// Stores a note or a seed.
#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Attach {
    pub target: Target,
    pub kind: Kind,
    pub text: Zeroizing<String>,
}

#[derive(Serialize, Deserialize)]
pub struct Attached {
    pub entry: Name,
    /// No entry has that name.
    pub alone: bool,
    pub replaced: bool,
}

/// Removes a note or a seed, and gives the name that had it.
#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Detach {
    pub target: Target,
    pub kind: Kind,
}

impl Operation for GetCode {
    type Output = GotCode;

    const SHOWS_PASSWORD: bool = true;

    fn perform(&self, session: &mut Session) -> Result<GotCode, Problem> {
        let (seed, code) = session.one_time_code(&self.target.query())?;
        Ok(GotCode { entry: Name::holding(&seed), code })
    }

    fn purpose(&self) -> String {
        format!("get a one-time code for {}", self.target)
    }
}

impl Operation for GetNote {
    type Output = GotNote;

    const SHOWS_PASSWORD: bool = true;

    fn perform(&self, session: &mut Session) -> Result<GotNote, Problem> {
        let held = session.attachment(&self.target.query(), Kind::Note)?;
        let note = held.text().map_err(Error::from)?.expose().to_owned().into();
        Ok(GotNote { entry: Name::holding(&held), note })
    }

    fn purpose(&self) -> String {
        format!("read the note for {}", self.target)
    }
}

impl Operation for Attach {
    type Output = Attached;

    fn perform(&self, session: &mut Session) -> Result<Attached, Problem> {
        let Holder { site, login, has_entry, had_one, .. } =
            session.set_attachment(&self.target.query(), self.kind, &self.text)?;
        Ok(Attached { entry: Name { site, login }, alone: !has_entry, replaced: had_one })
    }

    fn purpose(&self) -> String {
        format!("set or replace the {} for {}", self.kind, self.target)
    }
}

impl Operation for Detach {
    type Output = Name;

    fn perform(&self, session: &mut Session) -> Result<Name, Problem> {
        let Holder { site, login, .. } =
            session.remove_attachment(&self.target.query(), self.kind)?;
        Ok(Name { site, login })
    }

    fn purpose(&self) -> String {
        format!("remove the {} for {}", self.kind, self.target)
    }

    fn is_repeatable(&self) -> bool {
        false
    }
}

impl From<GetCode> for Request {
    fn from(operation: GetCode) -> Self {
        Self::Otp(operation)
    }
}

impl From<GetNote> for Request {
    fn from(operation: GetNote) -> Self {
        Self::Note(operation)
    }
}

impl From<Attach> for Request {
    fn from(operation: Attach) -> Self {
        Self::Attach(operation)
    }
}

impl From<Detach> for Request {
    fn from(operation: Detach) -> Self {
        Self::Detach(operation)
    }
}
