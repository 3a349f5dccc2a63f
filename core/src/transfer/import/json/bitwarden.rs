//! Bitwarden's JSON, of a person or of an organisation.

use serde_json::Value;

use super::{Record, Records, add_fields, is_filled, list, members, strays, text, time_of};

/// The ways to match an address under which it names no site to fill.
const REGULAR_EXPRESSION: u8 = 4;
const NEVER: u8 = 5;

const ITEM_KEYS: &str = "id organizationId folderId collectionIds object key type name notes \
    fields attachments passwordHistory creationDate revisionDate deletedDate archivedDate";
const LOGIN_KEYS: &str = "username password totp uris uri fido2Credentials passwordRevisionDate";

pub(super) fn read(export: &Value) -> Option<Records> {
    let items = export["items"].as_array()?;
    let is_item = |item: &Value| item["type"].is_number() || item["login"].is_object();
    let has_other_lists = members(export).any(|(name, value)| {
        (value.is_array() || value.is_object())
            && is_filled(value)
            && !["items", "folders", "collections"].contains(&name)
    });
    let is_bitwarden = (items.is_empty() || items.iter().any(is_item))
        && !has_other_lists
        && !items.iter().any(is_foreign);
    is_bitwarden.then(|| Records::items("Bitwarden JSON", items.iter().map(row)))
}

/// Whether an item may have its password where Bitwarden has none. A later Bitwarden may add keys,
/// so unknown ones are allowed beside the usual place of an item's secret.
fn is_foreign(item: &Value) -> bool {
    let login = &item["login"];
    let has_details = |(name, value): (&str, &Value)| name != "login" && value.is_object();
    let is_usual = match login.is_object() {
        true => login.get("password").is_some(),
        false => item["type"] != 1 && members(item).any(has_details),
    };
    !item.is_object()
        || item.get("password").is_some_and(is_filled)
        || (is_filled(login) && !login.is_object())
        || (!is_usual && unknown(item).next().is_some())
}

fn unknown(item: &Value) -> impl Iterator<Item = (&str, &Value)> {
    strays(item, ITEM_KEYS).chain(strays(&item["login"], LOGIN_KEYS))
}

fn row(item: &Value) -> Record {
    let login = &item["login"];
    let mut record = Record {
        login: text(&login["username"]),
        password: text(&login["password"]),
        changed: time_of(&login["passwordRevisionDate"]).or(time_of(&item["revisionDate"])),
        archived: is_filled(&item["archivedDate"]),
        ..Record::titled(&text(&item["name"]))
    };
    for address in list(&login["uris"]) {
        match address["match"] == REGULAR_EXPRESSION || address["match"] == NEVER {
            true => record.add_field("Address", &text(&address["uri"])),
            false => record.add_address(&text(&address["uri"])),
        }
    }
    record.add_note(&text(&item["notes"]));
    record.add_seed(&text(&login["totp"]));
    // A card, an identity, an SSH key, or a kind that is yet to come.
    for (name, details) in members(item) {
        if details.is_object() && !["login", "secureNote", "permissions"].contains(&name) {
            add_fields(&mut record, "", details);
        }
    }
    unknown(item).for_each(|(name, value)| add_fields(&mut record, name, value));
    for field in list(&item["fields"]) {
        add_fields(&mut record, &text(&field["name"]), &field["value"]);
    }
    for old in list(&item["passwordHistory"]) {
        // The former values of hidden fields are in the same list, as "name: value".
        let password = text(&old["password"]);
        let is_field = |name: &str| list(&item["fields"]).take(100).any(|it| it["name"] == name);
        match password.split_once(": ").filter(|(name, _)| is_field(name)) {
            Some((name, value)) => record.add_field(&format!("Earlier {name}"), value),
            None => record.earlier.push((time_of(&old["lastUsedDate"]), password)),
        }
    }
    record.cannot_keep("passkeys", is_filled(&login["fido2Credentials"]));
    record.cannot_keep("attachments", is_filled(&item["attachments"]));
    record.cannot_keep("folder", is_filled(&item["folderId"]) || is_filled(&item["collectionIds"]));
    record.delete_if(is_filled(&item["deletedDate"]));
    record
}
