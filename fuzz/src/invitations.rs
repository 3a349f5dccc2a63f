//! Invitations, as pasted or scanned.

use apgs_protocol::invitation::{InvitationText, Purpose};

pub fn run(input: &[u8]) -> bool {
    let Ok(invitation) = InvitationText::decode(&String::from_utf8_lossy(input)) else {
        return false;
    };
    assert!(InvitationText::decode(&invitation.encode().unwrap()) == Ok(invitation));
    true
}

pub fn seeds() -> Vec<Vec<u8>> {
    let invitation = InvitationText {
        purpose: Purpose::Register,
        secret: [1; 16].into(),
        phone: "+821012345678".into(),
        server: "https://apgs.example.com".into(),
        certificates: vec![vec![2; 8]],
    };
    vec![format!("> \"{}\"\r\n", *invitation.encode().unwrap()).into()]
}
