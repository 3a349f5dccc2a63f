//! The OpenAPI file and the manual list exactly the routes and problems that the code has.

use std::collections::BTreeSet;

use apgs_protocol::auth::Operation;
use apgs_protocol::invitation::{CHECK_INVITATION_PATH, POLICY_PATH};
use apgs_protocol::message::{
    CHALLENGE_PATH, QUESTIONS_PATH, REGISTER_PATH, SEND_CODE_PATH, VERIFY_CODE_PATH,
};
use apgs_protocol::problem::{Code, MEDIA_TYPE};
use serde_json::Value;

const MANUAL: &str = include_str!("../../docs/protocol.md");

#[test]
fn openapi_has_exactly_the_routes() {
    let openapi = openapi();
    let listed = members(&openapi["paths"])
        .flat_map(|(path, item)| members(item).map(move |(method, _)| (method, path)));
    assert_eq!(listed.collect::<BTreeSet<_>>(), routes());
}

#[test]
fn openapi_has_exactly_the_problems_each_under_its_status() {
    let openapi = openapi();
    let listed = members(&openapi["components"]["responses"]).flat_map(|(_, response)| {
        let fields = &response["content"][MEDIA_TYPE]["schema"]["properties"];
        let codes = fields["code"]["enum"].as_array().into_iter().flatten();
        codes.map(|code| (code.as_str().unwrap(), fields["status"]["const"].as_u64().unwrap()))
    });
    let known = Code::ALL.iter().map(|code| (code.name(), code.status().into()));
    assert_eq!(listed.collect::<BTreeSet<_>>(), known.collect());
}

#[test]
fn openapi_leaves_the_catalogue_of_questions_room_to_grow() {
    let number = &openapi()["components"]["schemas"]["ChosenQuestion"]["properties"]["number"];
    assert_eq!(number["minimum"], 1);
    assert!(number["maximum"].is_null());
}

#[test]
fn the_manual_has_every_route_and_problem() {
    for (method, path) in routes() {
        let spelt = if method == "get" { format!("`GET {path}`") } else { format!("| `{path}`") };
        assert!(MANUAL.contains(&spelt), "{spelt}");
    }
    for code in Code::ALL {
        let sealed = if code.is_sealed() { "Yes " } else { "" };
        let row = format!("| {} | `{}` | {sealed}|", code.status(), code.name());
        assert!(MANUAL.contains(&row), "{row}");
    }
}

fn routes() -> BTreeSet<(&'static str, &'static str)> {
    let posts = Operation::ALL.iter().map(|operation| operation.path());
    let posts =
        posts.chain([SEND_CODE_PATH, VERIFY_CODE_PATH, CHECK_INVITATION_PATH, REGISTER_PATH]);
    let gets = [("get", CHALLENGE_PATH), ("get", QUESTIONS_PATH), ("get", POLICY_PATH)];
    posts.map(|path| ("post", path)).chain(gets).collect()
}

fn openapi() -> Value {
    serde_json::from_str(include_str!("../../docs/openapi.json")).unwrap()
}

fn members(object: &Value) -> impl Iterator<Item = (&str, &Value)> {
    object.as_object().unwrap().iter().map(|(name, value)| (name.as_str(), value))
}
