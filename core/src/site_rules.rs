//! The list of sites' password rules. It only guides new passwords: an entry stores its own rules.

use std::collections::BTreeMap;

use apgs_protocol::format::RulesFormat;
use apgs_protocol::site::SiteName;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::parents::with_parents;

/// Rules by site.
#[derive(Default, Serialize, Deserialize)]
pub struct RulesList {
    sites: BTreeMap<SiteName, Listed>,
}

#[derive(PartialEq, Serialize, Deserialize)]
struct Listed {
    rules: String,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    exact: bool,
}

impl RulesList {
    /// Reads a list in Apple's shape. Beside it come the sites left out, each with its cause.
    pub fn parse(text: &str) -> Result<(Self, Vec<(String, String)>), String> {
        let wrong = |cause: String| {
            let shape = r#"{"example.com": {"password-rules": "maxlength: 16"}}"#;
            format!("{cause}; a list of rules looks like {shape}")
        };
        let sites: BTreeMap<String, Value> =
            serde_json::from_str(text.trim_start_matches('\u{feff}')).map_err(|error| {
                wrong(format!(
                    "it is not a JSON object, at line {}, column {}",
                    error.line(),
                    error.column()
                ))
            })?;
        let (mut list, mut left_out) = (Self::default(), Vec::new());
        for (name, value) in sites {
            if let Err(cause) = list.add(&name, &value) {
                left_out.push((name, cause));
            }
        }
        match left_out.first() {
            _ if !list.sites.is_empty() => Ok((list, left_out)),
            Some((name, cause)) => Err(wrong(format!("no site in it is usable ({name}: {cause})"))),
            None => Err(wrong("it lists no site".into())),
        }
    }

    /// How many sites it lists.
    pub fn count(&self) -> usize {
        self.sites.len()
    }

    /// The nearest listed name that covers `site`, whatever its port, and its rules.
    pub fn find(&self, site: &SiteName) -> Option<(&SiteName, &str)> {
        let host = site.as_str().rsplit_once(':').filter(|(_, port)| port.parse::<u16>().is_ok());
        let host = host.map_or(site.clone(), |(host, _)| SiteName::from_stored(host.to_owned()));
        [site.clone()].into_iter().chain(with_parents(&host)).find_map(|name| {
            let (name, listed) = self.sites.get_key_value(&name)?;
            (!listed.exact || name == site || *name == host).then_some((name, &*listed.rules))
        })
    }

    fn add(&mut self, name: &str, value: &Value) -> Result<(), String> {
        let site = name.parse::<SiteName>().map_err(|error| error.to_string())?;
        let field = |wanted: &str| {
            let mut fields = value.as_object()?.iter();
            fields
                .find(|(name, _)| name.trim().eq_ignore_ascii_case(wanted))
                .map(|(_, value)| value)
        };
        let rules = field("password-rules").and_then(Value::as_str);
        let rules = rules.ok_or("it has no \"password-rules\" text")?;
        let exact = field("exact-domain-match-only").map_or(Some(false), Value::as_bool);
        let exact = exact.ok_or("\"exact-domain-match-only\" must be true or false")?;
        let format = RulesFormat::new(rules, None, "").map_err(|error| error.to_string())?;
        let listed = Listed { rules: format.text().to_owned(), exact };
        if self.sites.get(&site).is_some_and(|other| *other != listed) {
            return Err(format!("{site} is listed already, with other rules"));
        }
        self.sites.insert(site, listed);
        Ok(())
    }
}
