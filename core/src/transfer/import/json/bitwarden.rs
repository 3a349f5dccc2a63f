//! Bitwarden's JSON, of a person or of an organisation.

use serde_json::Value;

use super::{Record, Records, add_fields, is_filled, list, members, text, time_of};

/// The ways to match an address under which it names no site to fill.
const REGULAR_EXPRESSION: u8 = 4;
const NEVER: u8 = 5;

pub(super) fn read(export: &Value) -> Option<Records> {
    let items = export["items"].as_array()?;
    let is_item = |item: &Value| item["type"].is_number() || item["login"].is_object();
    let is_bitwarden = items.is_empty() || items.iter().any(is_item);
    is_bitwarden.then(|| Records::items("Bitwarden JSON", items.iter().map(row)))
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
