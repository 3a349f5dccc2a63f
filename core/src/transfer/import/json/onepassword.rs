//! The `export.data` in 1Password's 1PUX.

use serde_json::Value;

use super::{Record, Records, add_fields, is_filled, list, members, text, time_of};
use crate::transfer::import::time;

/// The fields in which servers, databases, routers, mail accounts and API keys have a login.
const LOGIN_IDS: [&str; 2] = ["username", "pop_username"];
const PASSWORD_IDS: [&str; 4] = ["password", "pop_password", "wireless_password", "credential"];

pub(super) fn read(export: &Value) -> Option<Records> {
    list(&export["accounts"]).find(|account| account["vaults"].is_array())?;
    let vaults = list(&export["accounts"]).flat_map(|account| list(&account["vaults"]));
    let items = vaults.flat_map(|vault| list(&vault["items"]));
    // Early versions wrap each item.
    Some(Records::items("1Password 1PUX", items.map(|item| row(item.get("item").unwrap_or(item)))))
}

fn row(item: &Value) -> Record {
    let (overview, details) = (&item["overview"], &item["details"]);
    let mut record = Record {
        password: text(&details["password"]),
        changed: time_of(&item["updatedAt"]),
        archived: item["state"] == "archived" || item["trashed"] == true,
        ..Record::titled(&text(&overview["title"]))
    };
    record.add_address(&text(&overview["url"]));
    list(&overview["urls"]).for_each(|address| record.add_address(&text(&address["url"])));
    record.add_note(&text(&details["notesPlain"]));

    let mut fields: Vec<_> = list(&details["loginFields"]).collect();
    fields.sort_by_key(|field| !is_filled(&field["designation"]));
    for field in fields {
        let (label, value) = (text(&field["name"]), text(&field["value"]));
        match (field["designation"].as_str(), field["fieldType"].as_str()) {
            (Some("username"), _) => record.add_login(&label, &value),
            (Some("password"), _) => record.add_password(&label, &value),
            // A saved form's buttons and boxes.
            (_, Some("B" | "C" | "I" | "R")) => {}
            _ => record.add_field(&label, &value),
        }
    }
    for field in list(&details["sections"]).flat_map(|section| list(&section["fields"])) {
        add_section_field(&mut record, field);
    }
    let history = list(&details["passwordHistory"]);
    record.earlier.extend(history.map(|old| (time_of(&old["time"]), text(&old["value"]))));

    record.cannot_keep("attachments", is_filled(&details["documentAttributes"]));
    record.cannot_keep("passkeys", is_filled(&details["passkey"]));
    record.cannot_keep("tags", is_filled(&overview["tags"]));
    record.delete_if(item["state"] == "deleted" || item["state"] == "trashed");
    record
}

fn add_section_field(record: &mut Record, field: &Value) {
    let id = field["id"].as_str().unwrap_or_default();
    let label = field["title"].as_str().filter(|title| !title.is_empty()).unwrap_or(id);
    for (kind, value) in members(&field["value"]) {
        match kind {
            "totp" => record.add_seed(&text(value)),
            "file" => record.cannot_keep("attachments", true),
            "string" if LOGIN_IDS.contains(&id) => record.add_login(label, &text(value)),
            "concealed" if PASSWORD_IDS.contains(&id) => record.add_password(label, &text(value)),
            "email" if value.is_object() => record.add_field(label, &text(&value["email_address"])),
            "date" if value.is_u64() => {
                record.add_field(label, &time::day(value.as_u64().unwrap_or_default()));
            }
            _ => add_fields(record, label, value),
        }
    }
}
