//! A request to the agent.

use apgs::requests::agent::{Envelope, Request, VERSION, parse};
use serde_json::json;

pub fn run(input: &[u8]) -> bool {
    let Ok(request) = parse(input) else { return false };
    // What a command sends must be what the agent understands.
    let write = |request: Request| json!(Envelope { version: VERSION, request }).to_string();
    let written = write(request);
    assert_eq!(write(parse(written.as_bytes()).unwrap()), written);
    true
}

pub fn seeds() -> Vec<Vec<u8>> {
    let name = json!({"site": "example.com", "login": "alice"});
    let seen = json!({"old": "00", "new": "11"});
    let rules = json!({"rules": {"text": "required: digit; allowed: lower", "length": 12}});
    let dialog = json!({"program": "pinentry", "terminal": null, "variables": [["LANG", "C"]]});
    let wishes = json!({"field": {"max_length": 9}, "tighter": {"length": 8}, "accept": ["weak"]});
    let requests = [
        json!("lock"),
        json!("status"),
        json!({"unlock": {"policy": {"stay_on": ["sleep"]}, "confirm_with": dialog}}),
        json!({"get": {"target": name, "create": {"paper": {"length": 12, "exclude": "#"}}}}),
        json!({"list": {}}),
        json!({"change": {"target": name, "step": {"begin": {"length": 10}}}}),
        json!({"conclude": {"entry": name, "seen": seen, "commit": true}}),
        json!({"alias": {"target": name, "site": "example.org"}}),
        json!({"attach": {"target": name, "kind": "seed", "text": "JBSWY3DP"}}),
        json!({"log_in": {"site": "example.com"}}),
        json!({"create": {"page": "example.com", "entry": name, "format": rules}}),
        json!({"keep": {"page": "example.com", "entry": name, "password": "secret"}}),
        json!({"change_in_form": {"entry": name, "step": {"begin": wishes}}}),
    ];
    requests
        .map(|request| json!({"version": VERSION, "request": request}).to_string().into())
        .into()
}
