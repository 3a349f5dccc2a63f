//! Parsing a request's body.

use apgs_protocol::problem::Code;
use serde::de::DeserializeOwned;

use super::Refusal;

/// Parses a JSON object that nests at most `max_depth` deep. The error never quotes a value.
pub fn parse<T: DeserializeOwned>(body: &[u8], max_depth: usize) -> Result<T, Refusal> {
    let malformed = |detail: String| Refusal::new(Code::Malformed, detail);
    if !body.trim_ascii_start().starts_with(b"{") {
        return Err(malformed("The body must be a JSON object.".into()));
    }
    if depth(body) > max_depth {
        return Err(malformed(format!("The body may nest at most {max_depth} deep.")));
    }
    serde_json::from_slice(body).map_err(|error| {
        let message = error.to_string();
        let quotes_input = ["invalid type", "invalid value", "unknown field"]
            .into_iter()
            .find(|start| message.starts_with(start));
        malformed(match (quotes_input, message.rsplit_once(", expected ")) {
            (Some(start), Some((_, expected))) => format!("JSON: {start}, expected {expected}."),
            (Some(start), None) => format!("JSON: {start}."),
            (None, _) => format!("JSON: {message}."),
        })
    })
}

fn depth(json: &[u8]) -> usize {
    let (mut depth, mut deepest, mut in_string, mut escaped) = (0usize, 0, false, false);
    for &byte in json {
        match byte {
            _ if std::mem::take(&mut escaped) => {}
            b'\\' => escaped = in_string,
            b'"' => in_string = !in_string,
            b'{' | b'[' if !in_string => {
                depth += 1;
                deepest = deepest.max(depth);
            }
            b'}' | b']' if !in_string => depth = depth.saturating_sub(1),
            _ => {}
        }
    }
    deepest
}

#[cfg(test)]
mod tests {
    use apgs_protocol::message::{SendCode, Update};

    use super::*;

    #[test]
    fn brackets_in_strings_do_not_nest() {
        assert_eq!(depth(br#"{"a": "[[\"[[\\", "b": [[]]}"#), 3);
        assert!(parse::<SendCode>(br#"{"phone": "[[[["}"#, 1).is_ok());
    }

    #[test]
    fn errors_name_what_was_expected_and_not_what_was_sent() {
        for body in [r#"{"revision": "hunter2"}"#, r#"{"hunter2": 1}"#] {
            let error = parse::<Update>(body.as_bytes(), 8).unwrap_err().to_string();
            assert!(error.contains("expected") && !error.contains("hunter2"), "{error}");
        }
    }
}
