//! Listing, finding, making and getting entries.

use apgs_core::attachment::Kind;
use apgs_core::format_choice::Wishes;
use apgs_core::{Query, Seen, Session};
use apgs_protocol::entry::Entry;
use apgs_protocol::format::{Format, FormatError};
use apgs_protocol::site::Login;
use serde::Deserialize;
use serde_json::{Value, json};

use super::Outcome;
use crate::app::App;
use crate::arguments::Name;
use crate::search;

/// Below this, a site's leaked password hash is within a determined guesser's reach.
const STRONG_BITS: u32 = 60;

pub fn list(app: &mut App) -> Outcome {
    let survey = app.with_session(|session| Ok(session.survey_names()?))?;
    let rows = &mut app.unlocked()?.rows;
    *rows = search::rows(&survey);
    Ok(json!({ "rows": rows, "unreadable": survey.unreadable.len() }))
}

#[derive(Deserialize)]
pub struct Search {
    text: String,
}

pub fn search(app: &mut App, Search { text }: Search) -> Outcome {
    Ok(json!(search::search(&app.unlocked()?.rows, &text)))
}

#[derive(Default, Deserialize)]
pub struct FormatChoice {
    /// A page's number field can hold anything.
    length: Option<f64>,
    exclude: Option<String>,
    rules: Option<String>,
}

impl FormatChoice {
    pub fn applied_to(&self, base: &Format) -> Result<Format, FormatError> {
        let rules = self.rules.as_deref().map(str::trim);
        let wishes = Wishes {
            length: self.length.map(|it| if it.fract() == 0.0 { it as usize } else { 0 }),
            exclude: self.exclude.as_deref(),
            rules: rules.filter(|rules| !rules.is_empty()),
            no_rules: rules == Some(""),
        };
        wishes.applied_to(base)
    }
}

#[derive(Deserialize)]
pub struct NewEntry {
    site: String,
    #[serde(default)]
    login: String,
    #[serde(default)]
    format: FormatChoice,
}

pub fn preview(new: NewEntry) -> Outcome {
    let (site, format) = (search::site_in(&new.site)?, new.format.applied_to(&Format::default())?);
    let parent = Query::new(site.clone(), None).sites().into_iter().skip(1).next_back();
    Ok(json!({ "site": site, "parent": parent, "format": described(&format) }))
}

pub fn create(app: &mut App, new: NewEntry) -> Outcome {
    let query = Query::new(search::site_in(&new.site)?, Some(Login::new(&new.login))).exact();
    let format = new.format.applied_to(&Format::default())?;
    app.with_session(|session| {
        let (found, created) = session.find_or_create(&query, &format)?;
        let mut result = got(session, &found.entry)?;
        result["created"] = created.into();
        Ok(result)
    })
}

pub fn get(app: &mut App, name: Name) -> Outcome {
    app.with_session(|session| {
        let entry = session.find(&name.query())?.entry;
        got(session, &entry)
    })
}

pub fn code(app: &mut App, name: Name) -> Outcome {
    let (_, code) = app.with_session(|session| Ok(session.one_time_code(&name.query())?))?;
    Ok(json!({ "code": *code.code, "secondsLeft": code.expires_in, "period": code.period }))
}

pub fn note(app: &mut App, name: Name) -> Outcome {
    let note = app.with_session(|session| Ok(session.attachment(&name.query(), Kind::Note)?))?;
    Ok(json!({ "text": note.text()?.expose() }))
}

/// An entry with its password.
pub fn got(session: &Session, entry: &Entry) -> Outcome {
    let undo = entry.previous.as_ref().map(|previous| Seen::new(&entry.current, previous));
    Ok(json!({
        "site": entry.site,
        "login": entry.login,
        "password": session.password(entry, &entry.current)?.expose(),
        "format": described(&entry.current.recipe.format),
        "pending": entry.pending.is_some(),
        "undo": undo.map(|seen| json!(seen).to_string()),
    }))
}

pub fn described(format: &Format) -> Value {
    let (length, exclude, rules) = match format {
        Format::Paper(paper) => (paper.length(), paper.exclude(), None),
        Format::Rules(rules) => (rules.length(), rules.exclude(), Some(rules)),
        _ => (0, "", None),
    };
    json!({
        "length": length,
        "exclude": exclude,
        "rules": rules.map(|rules| rules.text()),
        "weak": rules.is_some_and(|rules| rules.bits() < STRONG_BITS),
    })
}
