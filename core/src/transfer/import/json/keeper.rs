//! Keeper's JSON.

use serde_json::Value;

use super::{Record, Records, add_fields, is_filled, list, members, strays, text, time_of};

const KEYS: &str = "uid $type schema title login password login_url notes custom_fields folders \
    attachments references last_modified";

pub(super) fn read(export: &Value) -> Option<Records> {
    let records = export["records"].as_array()?;
    let keys = ["login", "login_url", "$type", "custom_fields"];
    let is_record =
        |it: &Value| it["title"].is_string() && keys.iter().any(|key| it.get(key).is_some());
    records.iter().any(is_record).then(|| Records::items("Keeper JSON", records.iter().map(row)))
}

fn row(item: &Value) -> Record {
    let mut record = Record {
        login: text(&item["login"]),
        password: text(&item["password"]),
        changed: time_of(&item["last_modified"]),
        ..Record::titled(&text(&item["title"]))
    };
    record.add_address(&text(&item["login_url"]));
    record.add_note(&text(&item["notes"]));
    for (name, value) in members(&item["custom_fields"]) {
        // A typed field is called `$type:label:number`, and the last two may be missing.
        let mut parts = name.strip_prefix('$').unwrap_or_default().split(':');
        let kind = parts.next().unwrap_or_default();
        let label = parts.next().filter(|label| !label.is_empty()).unwrap_or(kind);
        let texts = list(value).chain([value]).map(text);
        match kind {
            "" if name == "TFC:Keeper" => texts.for_each(|seed| record.add_seed(&seed)),
            "" => add_fields(&mut record, name, value),
            "oneTimeCode" | "otp" => texts.for_each(|seed| record.add_seed(&seed)),
            "url" => texts.for_each(|address| record.add_address(&address)),
            "passkey" => record.cannot_keep("passkeys", is_filled(value)),
            "fileRef" => record.cannot_keep("attachments", is_filled(value)),
            _ => add_fields(&mut record, label, value),
        }
    }
    strays(item, KEYS).for_each(|(name, value)| add_fields(&mut record, name, value));
    record.cannot_keep("attachments", is_filled(&item["attachments"]));
    record.cannot_keep("folder", is_filled(&item["folders"]));
    record
}
