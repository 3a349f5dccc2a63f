//! The `data.json` in Proton Pass's zip.

use serde_json::Value;

use super::{Record, Records, add_fields, is_filled, list, members, text, time_of};

const TRASHED: u8 = 2;

pub(super) fn read(export: &Value) -> Option<Records> {
    members(&export["vaults"]).find(|(_, vault)| vault["items"].is_array())?;
    let items = members(&export["vaults"]).flat_map(|(_, vault)| list(&vault["items"]));
    Some(Records::items("Proton Pass", items.map(row)))
}

fn row(item: &Value) -> Record {
    let (data, content) = (&item["data"], &item["data"]["content"]);
    let mut record = Record {
        password: text(&content["password"]),
        changed: time_of(&item["modifyTime"]),
        ..Record::titled(&text(&data["metadata"]["name"]))
    };
    // Before it had two fields for a login, the one was called `username`.
    for name in ["itemUsername", "username", "itemEmail"] {
        record.add_login("E-mail", &text(&content[name]));
    }
    record.add_note(&text(&data["metadata"]["note"]));
    record.add_field("Alias", &text(&item["aliasEmail"]));
    for (name, value) in members(content) {
        match name {
            "password" | "itemUsername" | "username" | "itemEmail" | "cardType" => {}
            "urls" | "autofillUrls" => list(value).for_each(|address| {
                record.add_address(&text(address.get("url").unwrap_or(address)))
            }),
            "totpUri" => record.add_seed(&text(value)),
            "passkeys" => record.cannot_keep("passkeys", is_filled(value)),
            _ => add_content(&mut record, name, value),
        }
    }
    add_content(&mut record, "", &data["extraFields"]);
    for app in list(&data["platformSpecific"]["android"]["allowedApps"]) {
        record.add_address(&format!("androidapp://{}", text(&app["packageName"])));
    }
    record.cannot_keep("attachments", is_filled(&item["files"]));
    record.delete_if(item["state"] == TRASHED);
    record
}

/// Custom fields stand in lists, which may stand in sections.
fn add_content(record: &mut Record, label: &str, value: &Value) {
    if value.is_array() {
        list(value).for_each(|value| add_content(record, label, value));
    } else if value["sectionFields"].is_array() {
        add_content(record, label, &value["sectionFields"]);
    } else if let Some(label) = value["fieldName"].as_str() {
        for (kind, value) in members(&value["data"]) {
            match kind {
                "totpUri" => record.add_seed(&text(value)),
                _ => add_fields(record, label, value),
            }
        }
    } else {
        add_fields(record, label, value);
    }
}
