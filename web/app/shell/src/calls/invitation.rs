//! An invitation, which takes the place of the texted code in a registration.

use apgs_core::{Invitation, InvitationPurpose, ServerUrl};
use serde::Deserialize;
use serde_json::json;
use zeroize::Zeroizing;

use super::{Outcome, register};
use crate::app::App;
use crate::failure::Failure;
use crate::qr_code::Frame;

#[derive(Deserialize)]
pub struct Pasted {
    text: Zeroizing<String>,
}

pub fn read(app: &mut App, Pasted { text }: Pasted) -> Outcome {
    keep(app, &text)
}

pub fn scan(app: &mut App, frame: Frame, rgba: &[u8]) -> Outcome {
    frame.read_first(rgba, |text| keep(app, text))
}

/// Whoever wrote the invitation chose its server, so nothing is sent until the user has seen that.
fn keep(app: &mut App, text: &str) -> Outcome {
    let invitation = Invitation::parse(text)?;
    if invitation.purpose() != InvitationPurpose::Register {
        let message = format!("that invitation is only for {}", invitation.purpose().in_words());
        return Err(Failure::new("other-invitation", message));
    }
    let server = invitation.server();
    let result = json!({
        "server": server.map(ServerUrl::as_str),
        "phone": invitation.phone(),
        "privateCa": server.is_some_and(|server| invitation.ca_for(server).is_some()),
    });
    app.invitation = Some(invitation);
    Ok(result)
}

#[derive(Deserialize)]
pub struct Accept {
    /// Counts only if the invitation names none.
    #[serde(default)]
    server: String,
}

pub fn accept(app: &mut App, Accept { server: typed }: Accept) -> Outcome {
    let invitation =
        app.invitation.clone().ok_or_else(|| Failure::out_of_order("give the invitation"))?;
    let url = invitation.server().cloned().map_or_else(|| ServerUrl::new(&typed), Ok)?;
    register::begin(app, url, true, |server| {
        server.check_invitation(&invitation, InvitationPurpose::Register, None)
    })
}
