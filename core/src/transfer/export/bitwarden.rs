//! Plain JSON in the shape of Bitwarden's own export.

use serde::Serialize;
use zeroize::Zeroizing;

use super::{Exported, address};

/// Bitwarden refuses a note of more than 10,000 characters once it is encrypted and in base 64.
pub const LONGEST_BITWARDEN_NOTE: usize = 7400;

const LOGIN: u8 = 1;
const SECURE_NOTE: u8 = 2;
const PLAIN_NOTE: u8 = 0;
const HIDDEN_FIELD: u8 = 1;

#[derive(Serialize)]
struct Vault<'a> {
    encrypted: bool,
    /// KeePassXC reads nothing from a file that lacks this.
    folders: [(); 0],
    items: Vec<Item<'a>>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Item<'a> {
    r#type: u8,
    name: &'a str,
    notes: Option<&'a str>,
    favorite: bool,
    fields: Vec<Field<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    login: Option<Login<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    secure_note: Option<SecureNote>,
}

#[derive(Serialize)]
struct Field<'a> {
    name: &'static str,
    value: &'a str,
    r#type: u8,
}

#[derive(Serialize)]
struct Login<'a> {
    uris: Vec<Uri>,
    username: Option<&'a str>,
    password: Option<&'a str>,
    totp: Option<Zeroizing<String>>,
}

#[derive(Serialize)]
struct Uri {
    uri: String,
}

#[derive(Serialize)]
struct SecureNote {
    r#type: u8,
}

/// An item for each entry, with its aliases as further addresses, and one for each secure note.
pub fn bitwarden_json(entries: &[Exported]) -> Zeroizing<Vec<u8>> {
    let vault = Vault { encrypted: false, folders: [], items: entries.iter().map(item).collect() };
    let mut json = Zeroizing::new(serde_json::to_vec_pretty(&vault).expect("a vault is JSON"));
    json.push(b'\n');
    json
}

fn item(entry: &Exported) -> Item<'_> {
    let aliases = entry.aliases.iter().map(|site| address(site).unwrap_or(site.to_string()));
    let login = Login {
        uris: address(&entry.site).into_iter().chain(aliases).map(|uri| Uri { uri }).collect(),
        username: Some(entry.login.as_str()).filter(|it| !it.is_empty()),
        password: Some(entry.password.as_str()).filter(|it| !it.is_empty()),
        // Bitwarden makes Steam's codes too, so a seed that gives none here goes as it is.
        totp: entry.seed_address().or_else(|| entry.seed.clone()),
    };
    let is_login = login.username.is_some() || login.password.is_some() || login.totp.is_some();
    let field = |(name, value)| Field { name, value, r#type: HIDDEN_FIELD };
    Item {
        r#type: if is_login { LOGIN } else { SECURE_NOTE },
        name: entry.site.as_str(),
        notes: entry.note.as_ref().map(|note| note.as_str()),
        favorite: false,
        fields: entry.other_passwords().map(field).collect(),
        login: is_login.then_some(login),
        secure_note: (!is_login).then_some(SecureNote { r#type: PLAIN_NOTE }),
    }
}
