//! The format of a new password for a form: what is known of the site, what its field asks for, and
//! what the user asks for, together. The field's part is untrusted.

use apgs_protocol::format::{Format, RulesError, RulesFormat};
use apgs_protocol::site::SiteName;
use serde::{Deserialize, Serialize};

/// Below this, a site's leaked password hash is within a determined guesser's reach.
pub const STRONG_BITS: u32 = 60;

/// The rules for a site that names none, where the default format does not fit.
const WITH_SYMBOLS: &str = "required: upper; required: lower; required: digit; required: special";
const WITHOUT_SYMBOLS: &str = "required: upper; required: lower; required: digit";

/// What a form's field says of its password.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Field {
    /// Its `passwordrules`.
    pub rules: Option<String>,
    /// Its `minlength`. Less than 1 means none.
    pub min_length: Option<i64>,
    /// Its `maxlength`. Less than 1 means none.
    pub max_length: Option<i64>,
}

/// What the user asks for. It overrides any rules.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Tighter {
    /// The number of characters.
    pub length: Option<usize>,
    /// Letters and digits only.
    pub no_symbols: Option<bool>,
    /// Characters to leave out.
    pub exclude: Option<String>,
}

/// A format, and what the user should know of it.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Plan {
    /// The format.
    pub format: Format,
    /// The number of characters.
    pub length: usize,
    /// An estimate of the strength.
    pub bits: u32,
    /// The name in the list of sites' rules, if it follows those.
    pub listed_as: Option<SiteName>,
    /// What the user must accept before such a password is made.
    pub concerns: Vec<Concern>,
}

/// A reason to ask before a password is made.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Concern {
    /// It has fewer than [`STRONG_BITS`].
    Weak,
    /// It does not follow all the rules, since they are misspelt or can't be met.
    RulesIgnored,
}

impl Plan {
    /// Starts from `base`: the entry's format, that of the list under `listed_as`, or the default.
    ///
    /// Where not everything can be met, it gives up the base's rules, or else the field's rules, or
    /// else both, and last the field's lengths. It fails only if `tighter` itself can't be met.
    pub fn new(
        base: &Format,
        listed_as: Option<SiteName>,
        field: &Field,
        tighter: &Tighter,
    ) -> Result<Self, RulesError> {
        let rules = field.rules.as_deref().map(str::trim).filter(|rules| !rules.is_empty());
        let (lengths, default) = (field.lengths(), Format::default());
        let attempt = |base, rules, lengths| combine(base, rules, lengths, tighter);
        let (format, follows_base, follows_all) = attempt(base, rules, &lengths)
            .map(|format| (format, true, true))
            .or_else(|_| attempt(&default, rules, &lengths).map(|it| (it, false, false)))
            .or_else(|_| attempt(base, None, &lengths).map(|it| (it, true, false)))
            .or_else(|_| attempt(&default, None, &lengths).map(|it| (it, false, false)))
            .or_else(|_| attempt(&default, None, "").map(|it| (it, false, false)))?;
        let (length, bits) = (format.length(), format.bits());
        let concerns = [
            (bits < STRONG_BITS).then_some(Concern::Weak),
            (!follows_all).then_some(Concern::RulesIgnored),
        ];
        Ok(Self {
            format: default_format_like(&format, base).unwrap_or(Format::Rules(format)),
            length,
            bits,
            listed_as: listed_as.filter(|_| follows_base),
            concerns: concerns.into_iter().flatten().collect(),
        })
    }

    /// Whether it has no concern but those that the user has `accepted`.
    pub fn is_accepted(&self, accepted: &[Concern]) -> bool {
        self.concerns.iter().all(|concern| accepted.contains(concern))
    }
}

impl Field {
    /// Its lengths as rules, ready to have more rules added.
    fn lengths(&self) -> String {
        let rule = |name, length: Option<i64>| {
            let length = length.filter(|&length| length > 0)?.min(u32::MAX.into());
            Some(format!("{name}: {length};"))
        };
        let rules = [rule("minlength", self.min_length), rule("maxlength", self.max_length)];
        rules.into_iter().flatten().collect()
    }
}

/// The format that meets all four.
fn combine(
    base: &Format,
    page_rules: Option<&str>,
    lengths: &str,
    tighter: &Tighter,
) -> Result<RulesFormat, RulesError> {
    let (base_rules, base_length, base_exclude) = match base {
        Format::Rules(format) => (Some(format.text()), Some(format.length()), format.exclude()),
        Format::Paper(format) => (None, Some(format.length()), format.exclude()),
        _ => (None, None, ""),
    };
    let printable = || ' '..='~';
    let mut exclude = [base_exclude, tighter.exclude.as_deref().unwrap_or_default()].concat();
    let no_symbols = tighter.no_symbols == Some(true)
        || printable().filter(char::is_ascii_punctuation).all(|it| exclude.contains(it));
    // The space goes too, or it would be left to meet a requirement for a symbol.
    exclude.extend(printable().filter(|it| no_symbols && !it.is_ascii_alphanumeric()));
    let site_rules = base_rules.filter(|rules| ![WITH_SYMBOLS, WITHOUT_SYMBOLS].contains(rules));
    let text = match (site_rules, page_rules) {
        (None, None) if no_symbols => WITHOUT_SYMBOLS.to_owned(),
        (None, None) => base_rules.unwrap_or(WITH_SYMBOLS).to_owned(),
        (Some(rules), None) | (None, Some(rules)) => rules.to_owned(),
        // An earlier password has taken them in already.
        (Some(site), Some(page)) if site == page || site.ends_with(&format!("; {page}")) => {
            site.to_owned()
        }
        (Some(site), Some(page)) => {
            // Joined rules allow what either allows, but the password must suit both.
            for rules in [site, page] {
                let alphabet = RulesFormat::new(rules, None, "")?.alphabet();
                exclude.extend(printable().filter(|&it| !alphabet.contains(it)));
            }
            format!("{site}; {page}")
        }
    };
    let at = |length| RulesFormat::new(&format!("{lengths}{text}"), length, &exclude);
    let fitting = match tighter.length {
        None => at(base_length).or_else(|_| at(None))?,
        asked => at(asked)?,
    };
    RulesFormat::new(&text, Some(fitting.length()), &exclude)
}

/// The default format, as `base` has it, if nothing has called for another.
fn default_format_like(format: &RulesFormat, base: &Format) -> Option<Format> {
    let Format::Paper(paper) = base else { return None };
    let is_unchanged = format.text() == WITH_SYMBOLS && format.length() == paper.length();
    is_unchanged.then(|| Format::new(None, Some(paper.length()), format.exclude()).ok()).flatten()
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, from_value, json};

    use super::Concern::{RulesIgnored, Weak};
    use super::*;

    fn plan(base: &Format, field: Value, tighter: Value) -> Plan {
        Plan::new(base, None, &from_value(field).unwrap(), &from_value(tighter).unwrap()).unwrap()
    }

    fn rules(text: &str) -> Format {
        Format::new(Some(text), None, "").unwrap()
    }

    fn alphabet(plan: &Plan) -> String {
        let Format::Rules(format) = &plan.format else { panic!("{plan:?}") };
        format.alphabet()
    }

    #[test]
    fn a_field_that_asks_for_nothing_special_gets_the_base_format() {
        for base in [Format::default(), Format::new(None, Some(16), "#").unwrap(), rules("")] {
            let field = json!({"rules": " ", "min_length": 8, "max_length": -1});
            let plan = plan(&base, field, json!({}));
            assert_eq!((plan.format, plan.concerns), (base, vec![]));
        }
    }

    #[test]
    fn the_password_suits_the_list_the_field_and_the_user_at_once() {
        let listed = rules("maxlength: 20; required: digit; allowed: lower, [-_!]");
        let field = json!({"rules": "required: [!#_]; allowed: lower, digit", "max_length": 18});
        let first = plan(&listed, field.clone(), json!({"exclude": "0l"}));
        assert_eq!(alphabet(&first), "!123456789_abcdefghijkmnopqrstuvwxyz");
        assert_eq!((first.length, &first.concerns), (18, &vec![]));
        assert_eq!(plan(&first.format, field, json!({})).format, first.format);
    }

    #[test]
    fn a_long_or_short_field_gets_its_length_and_symbols_can_then_be_dropped() {
        assert_eq!(plan(&Format::default(), json!({"min_length": 40}), json!({})).length, 40);
        let short = plan(&Format::default(), json!({"max_length": 16}), json!({}));
        let plain = plan(&short.format, json!({}), json!({"no_symbols": true}));
        assert_eq!((plain.length, alphabet(&plain).len(), plain.concerns), (16, 62, vec![]));
    }

    #[test]
    fn rules_that_force_a_weak_password_or_cannot_be_used_are_a_concern() {
        for (field, length, concerns) in [
            (json!({"max_length": 6}), 6, &[Weak][..]),
            (json!({"rules": "allowed: [a]"}), 24, &[Weak]),
            (json!({"rules": "allowed: [ab]; minlength: 200; max-repeating: 1"}), 200, &[Weak]),
            (json!({"rules": "nonsense", "max_length": 16}), 16, &[RulesIgnored]),
            (json!({"rules": "required: upper;".repeat(100)}), 24, &[RulesIgnored]),
            (json!({"rules": "minlength: 9", "max_length": 4}), 4, &[Weak, RulesIgnored]),
            (json!({"min_length": 20, "max_length": 10}), 24, &[RulesIgnored]),
            (json!({"min_length": i64::MAX}), 24, &[RulesIgnored]),
        ] {
            let plan = plan(&Format::default(), field.clone(), json!({}));
            assert_eq!((plan.length, &plan.concerns[..]), (length, concerns), "{field}");
            assert!(plan.is_accepted(concerns) && !plan.is_accepted(&concerns[1..]));
        }
    }

    #[test]
    fn the_user_overrides_the_rules_but_cannot_have_the_impossible() {
        let (base, field) = (rules("required: special; allowed: lower"), Field::default());
        let plain = plan(&base, json!({}), json!({"no_symbols": true}));
        assert_eq!((alphabet(&plain).len(), plain.concerns), (62, vec![RulesIgnored]));
        let none = Tighter { length: Some(0), ..Tighter::default() };
        assert!(Plan::new(&base, None, &field, &none).is_err());
    }
}
