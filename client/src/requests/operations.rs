//! The operations that the agent can be asked to run on the account.

pub use apgs_core::Seen;
use apgs_core::attachment::Kind;
use apgs_core::new_password::{Concern, Field, Tighter};
use apgs_protocol::format::Format;
use apgs_protocol::site::SiteName;
use clap::Args;
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use super::{Name, Target};

#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Get {
    pub target: Target,
    /// The format in which to make the entry, if there is none.
    pub create: Option<Format>,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct List {}

#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Change {
    pub target: Target,
    pub step: Step,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Step {
    /// Proposes a new password, unless one is pending.
    Begin(FormatOptions),
    Commit,
    Abort,
    Undo,
}

#[derive(Args, Clone, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[group(id = "format")]
pub struct FormatOptions {
    /// The new password's length: 9 to 24, or what the site's rules allow
    #[arg(long, value_name = "N")]
    pub length: Option<usize>,

    /// Special characters that the site refuses
    #[arg(long, value_name = "CHARS", allow_hyphen_values = true)]
    pub exclude: Option<String>,

    /// The site's rules, such as 'maxlength: 12; required: upper, lower; required: digit'
    #[arg(long, value_name = "TEXT")]
    pub rules: Option<String>,

    /// Use the default format, whatever rules the entry or the list of sites has
    #[arg(long, conflicts_with = "rules")]
    pub no_rules: bool,
}

/// Commits or aborts the very change that was shown, however long ago that was.
#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Conclude {
    pub entry: Name,
    pub seen: Seen,
    pub commit: bool,
}

/// Lets an entry serve `site` too, and gives the entry's name.
#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Alias {
    pub target: Target,
    pub site: SiteName,
}

/// Moves an entry, an alias or a secure note to `site`, and gives its old name.
#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Rename {
    pub target: Target,
    pub site: SiteName,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct GetCode {
    pub target: Target,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct GetNote {
    pub target: Target,
}

/// Stores a note or a seed.
#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Attach {
    pub target: Target,
    pub kind: Kind,
    pub text: Zeroizing<String>,
}

/// Removes a note or a seed, and gives the name that had it.
#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Detach {
    pub target: Target,
    pub kind: Kind,
}

/// Lists the entries that serve a site.
#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Matches {
    pub site: SiteName,
}

/// Lists them, and gives the password if there is only one.
#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct LogIn {
    pub site: SiteName,
}

/// Makes an entry, unless one with its login serves the site `page`.
#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Create {
    pub page: SiteName,
    pub entry: Name,
    pub format: Format,
}

/// Replaces the very password that `created` came with.
#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct CreateAgain {
    pub entry: Name,
    pub created: String,
    pub format: Format,
}

/// Stores a password that the user already has.
#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Keep {
    pub page: SiteName,
    pub entry: Name,
    pub password: Zeroizing<String>,
    #[serde(default)]
    pub replace: bool,
}

/// Gives the old and the new password for a site's form.
#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ChangeInForm {
    pub entry: Name,
    pub step: FormStep,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
pub enum FormStep {
    /// Gives the pending password.
    Show,
    /// Proposes a new password, unless one is pending.
    Begin(Wishes),
    /// Proposes another in the place of the one that was seen.
    Again { seen: Seen, wishes: Wishes },
}

/// What the form and the user ask of a new password.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Wishes {
    pub field: Field,
    pub tighter: Tighter,
    pub accept: Vec<Concern>,
}
