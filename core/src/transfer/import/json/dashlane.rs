//! The JSON that Dashlane's desktop program wrote: a list for each kind of item.

use serde_json::Value;

use super::{Record, Records, add_fields, list, members, text};

const LOGINS: &str = "AUTHENTIFIANT";

pub(super) fn read(export: &Value) -> Option<Records> {
    export[LOGINS].as_array()?;
    let items = members(export).flat_map(|(kind, items)| list(items).map(move |it| row(kind, it)));
    Some(Records::items("Dashlane JSON", items))
}

fn row(kind: &str, item: &Value) -> Record {
    if kind != LOGINS {
        let mut record = Record::titled(&kind[..kind.floor_char_boundary(50)].replace('_', " "));
        add_fields(&mut record, "", item);
        return record;
    }
    let mut record =
        Record { password: text(&item["password"]), ..Record::titled(&text(&item["title"])) };
    for name in ["login", "email", "secondaryLogin"] {
        record.add_login(name, &text(&item[name]));
    }
    record.add_address(&text(&item["domain"]));
    record.add_note(&text(&item["note"]));
    record.add_seed(&text(&item["otpSecret"]));
    record
}
