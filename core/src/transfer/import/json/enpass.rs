//! Enpass's JSON.

use serde_json::Value;

use super::{Record, Records, is_filled, list, text, time_of};

pub(super) fn read(export: &Value) -> Option<Records> {
    let items = export["items"].as_array()?;
    let is_field = |field: &Value| field["label"].is_string() && field["type"].is_string();
    let is_item =
        |item: &Value| item["template_type"].is_string() || list(&item["fields"]).any(is_field);
    items.iter().any(is_item).then(|| Records::items("Enpass JSON", items.iter().map(row)))
}

fn row(item: &Value) -> Record {
    let mut record = Record {
        changed: time_of(&item["updated_at"]),
        archived: is_filled(&item["archived"]),
        ..Record::titled(&text(&item["title"]))
    };
    let mut fields: Vec<_> =
        list(&item["fields"]).filter(|it| !is_filled(&it["deleted"])).collect();
    // An e-mail address is the login only where there is no user name.
    fields.sort_by_key(|field| field["type"] == "email");
    for field in fields {
        let (label, value) = (text(&field["label"]), text(&field["value"]));
        match field["type"].as_str().unwrap_or_default() {
            "username" | "email" => record.add_login(&label, &value),
            "password" if record.password.is_empty() && !value.is_empty() => {
                record.password = value;
                record.changed = time_of(&field["value_updated_at"]).or(record.changed);
                // Some versions export the history still encrypted.
                let history = list(&field["history"]).rev();
                for old in history {
                    match is_filled(&old["encrypted"]) {
                        true => record.cannot_keep("earlier passwords", true),
                        false => {
                            record.earlier.push((time_of(&old["updated_at"]), text(&old["value"])));
                        }
                    }
                }
            }
            "url" => record.add_address(&value),
            ".Android#" if value.starts_with("android") => record.add_address(&value),
            "totp" => record.add_seed(&value),
            "section" => {}
            _ => record.add_field(&label, &value),
        }
    }
    record.add_note(&text(&item["note"]));
    record.cannot_keep("attachments", is_filled(&item["attachments"]));
    record.cannot_keep("passkeys", is_filled(&item["passkeys"]));
    record.cannot_keep("folder", is_filled(&item["folders"]));
    record.delete_if(is_filled(&item["trashed"]));
    record
}
