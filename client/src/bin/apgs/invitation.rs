//! Getting an invitation from the user: from `APGS_INVITATION_FILE`, or pasted at a prompt.

use std::io;

use apgs::error::FileError;
use apgs::{BadInvitation, Invitation, InvitationPurpose, RegistrationPolicy, Server, files};
use rustix::termios::{QueueSelector, tcflush};
use zeroize::Zeroizing;

use crate::failure::{Exit, Failure, Result};
use crate::{output, secrets, terminal};

/// The invitation in the file that the environment names, if it names one.
pub fn from_file(purpose: InvitationPurpose) -> Result<Option<Invitation>> {
    let Some(path) = secrets::INVITATION.file() else { return Ok(None) };
    let parsed = Invitation::parse(&files::read_text(&path)?);
    made_for(purpose, parsed.map_err(|bad| FileError::new(&path, bad))?).map(Some)
}

/// The invitation in the file, or else a pasted one if `server` texts no codes.
pub fn if_needed(server: &Server, purpose: InvitationPurpose) -> Result<Option<Invitation>> {
    if let Some(invitation) = from_file(purpose)? {
        return Ok(Some(invitation));
    }
    match server.registration_policy()? {
        RegistrationPolicy::Open => Ok(None),
        RegistrationPolicy::Closed if purpose == InvitationPurpose::Register => {
            Err(Failure::new(Exit::Refused, "this server takes no new accounts; ask its operator"))
        }
        _ => require(purpose, "this server texts no codes").map(Some),
    }
}

/// An invitation, which is needed because of `reason`.
pub fn require(purpose: InvitationPurpose, reason: &str) -> Result<Invitation> {
    if let Some(invitation) = from_file(purpose)? {
        return Ok(invitation);
    }
    let needed = format!("{} needs an invitation, since {reason}", purpose.in_words());
    let refusal = |remedy| Failure::new(Exit::Refused, format!("{needed}; {remedy}"));
    if !terminal::is_interactive() {
        return Err(refusal(
            "ask the operator for one, and name a file with it in APGS_INVITATION_FILE",
        ));
    }
    output::note(format_args!("Paste the operator's invitation for {}.", purpose.in_words()));
    loop {
        let line = Zeroizing::new(terminal::ask("Invitation (Enter if you have none): ")?);
        if line.is_empty() {
            return Err(refusal("ask the operator for one"));
        }
        match read_rest(&line)?.map_err(Failure::other).and_then(|it| made_for(purpose, it)) {
            Ok(invitation) => return Ok(invitation),
            Err(unfit) => output::error(unfit.message),
        }
    }
}

/// The invitation that starts in `line`, which mail may have broken into several lines.
pub fn read_rest(line: &str) -> Result<Result<Invitation, BadInvitation>> {
    let (mut pasted, mut empty_lines) = (Zeroizing::new(line.to_owned()), 0);
    let mut parsed = Invitation::parse(&pasted);
    let is_incomplete = |parsed: &Result<_, _>| matches!(parsed, Err(BadInvitation::Incomplete));
    if is_incomplete(&parsed) {
        output::note("Paste the rest of the invitation, and press Enter. Enter twice gives up.");
    }
    // One empty line may be the second half of a pasted CRLF.
    while is_incomplete(&parsed) && empty_lines < 2 {
        let line = Zeroizing::new(terminal::ask("")?);
        empty_lines = if line.is_empty() { empty_lines + 1 } else { 0 };
        pasted.push_str(&line);
        parsed = Invitation::parse(&pasted);
    }
    if !matches!(parsed, Err(BadInvitation::Absent)) {
        // What was pasted after the invitation must not answer the next question.
        let _ = tcflush(io::stdin(), QueueSelector::IFlush);
    }
    Ok(parsed)
}

pub fn made_for(purpose: InvitationPurpose, invitation: Invitation) -> Result<Invitation> {
    let command = match invitation.purpose() {
        same if same == purpose => return Ok(invitation),
        InvitationPurpose::Register => "apgs register",
        InvitationPurpose::NewNumber => "apgs account number",
        InvitationPurpose::LostKey => "apgs account recovery-key --lost",
    };
    let (made_for, wanted) = (invitation.purpose().in_words(), purpose.in_words());
    let message = format!(
        "this invitation is for {made_for}, with `{command}`; ask the operator for one for {wanted}"
    );
    Err(Failure::new(Exit::Refused, message))
}
