//! What `apgs note` and `apgs otp` share: choosing the entry, storing, removing and the history.

use std::io::{self, Read};

use apgs::attachment::{Kind, MAX_LEN, Problem, Standing};
use apgs::wording::entry_name;
use apgs::{Error, Query, Version};
use apgs_protocol::site::{Login, SiteName};
use clap::{ArgGroup, Args};
use serde::Serialize;
use zeroize::Zeroizing;

use super::history::{self, FormerKeys};
use crate::access::Access;
use crate::failure::{Exit, Failure, Result};
use crate::operations::{Attach, Attached, Detach, List, Name, Target};
use crate::output::{self, Output};
use crate::{account, agent, selection};

#[derive(Args)]
#[command(group = ArgGroup::new("action").conflicts_with("copy"))]
#[command(mut_group("FormerKeys", |group| group.requires("past")))]
#[command(group = ArgGroup::new("past"))]
pub struct Options {
    /// An address such as example.com, or a label such as "My Bank"
    #[arg(required_unless_present = "list")]
    site: Option<SiteName>,

    /// The user name, for a site where you have several
    #[arg(long, value_name = "NAME", value_parser = selection::parse_login)]
    login: Option<Login>,

    /// Never use a parent domain's entry
    #[arg(long)]
    exact: bool,

    /// Store one, in place of any that is there
    #[arg(long, group = "action")]
    set: bool,

    /// Remove it; the entry and its password stay
    #[arg(long, group = "action")]
    remove: bool,

    /// Show the versions that the server's undo window holds
    #[arg(long, groups = ["action", "past"])]
    history: bool,

    /// Bring back a version that --history shows
    #[arg(long, value_name = "VERSION", groups = ["action", "past"])]
    restore: Option<String>,

    /// List the names that have one
    #[arg(long, group = "action", conflicts_with_all = ["site", "login", "exact"])]
    list: bool,

    #[command(flatten)]
    former: FormerKeys,
}

/// What the two commands do differently.
pub trait Command {
    const KIND: Kind;

    fn show(&self, target: Target, output: Output) -> Result;

    fn read_text(&self) -> Result<Zeroizing<String>>;

    fn show_versions(&self, versions: &[Version], output: Output) -> Result;
}

/// A row of `--list`.
#[derive(Serialize)]
struct Row {
    site: SiteName,
    login: Login,
    standing: Standing,
}

impl Options {
    pub fn run<C: Command>(&self, command: &C, output: Output) -> Result {
        let Some(site) = self.site.clone() else { return list(C::KIND, output) };
        let target = Target { site, login: self.login.clone(), exact: self.exact };
        if self.set {
            set(target, C::KIND, command.read_text()?, output)
        } else if self.remove {
            let detach = |target| Detach { target, kind: C::KIND };
            let name = selection::run(&mut Access::new()?, target, detach)?;
            output::note(format_args!("Removed the {} for {name}.", C::KIND));
            output.result(&name, || Ok(()))
        } else if self.history || self.restore.is_some() {
            self.past(command, target.query(), output)
        } else {
            command.show(target, output)
        }
    }

    fn past<C: Command>(&self, command: &C, query: Query, output: Output) -> Result {
        let (kind, sites) = (C::KIND, query.sites());
        let (mut session, history) =
            self.former.read(query, |session, query, secret, former| {
                session.attachment_history(query, kind, secret, former)
            })?;
        let name = Name { site: history.site.clone(), login: history.login.clone() };
        if history.versions.is_empty() {
            let message = history::no_history(&mut session, &format!("{kind} for {name}"))?;
            return Err(Failure::new(Exit::NoEntry, message));
        }
        self.site.iter().for_each(|site| selection::tell_if_indirect(site, &name));
        let Some(wanted) = &self.restore else {
            return command.show_versions(&history.versions, output);
        };
        if sites.iter().skip(1).any(|parent| *parent == name.site) {
            return Err(Error::from(Problem::Inherited(kind, name.site, name.login)).into());
        }
        let version = history::version(&history, wanted, "use --history to see them")?;
        session.restore_attachment(&history, kind, version)?;
        output::note(format_args!("{name} has the {kind} of version {} again.", version.name));
        output.result(&name, || Ok(()))
    }
}

/// All of `input`, exactly. More than an attachment can hold is refused without being read.
pub fn read_exactly(input: impl Read, kind: Kind) -> Result<Zeroizing<String>> {
    // Growing would leave unwiped copies.
    let mut bytes = Zeroizing::new(Vec::with_capacity(MAX_LEN + 1));
    input.take(MAX_LEN as u64 + 1).read_to_end(&mut bytes)?;
    if bytes.len() > MAX_LEN {
        return Err(Error::from(Problem::TooLong(kind)).into());
    }
    let unfit = |_| Failure::other(format!("the {kind} is not text in UTF-8; save it as that"));
    Ok(str::from_utf8(&bytes).map_err(unfit)?.to_owned().into())
}

/// The account is opened with its passphrase, and never through the agent.
pub fn read_with_passphrase(target: &Target, kind: Kind) -> Result<(Name, Zeroizing<String>)> {
    let mut session = account::open()?;
    let held = selection::choosing(target.query(), |query| session.attachment(query, kind))?;
    Ok((Name::holding(&held), held.text().map_err(Error::from)?.expose().to_owned().into()))
}

fn set(target: Target, kind: Kind, text: Zeroizing<String>, output: Output) -> Result {
    kind.check_length(&text).map_err(Error::from)?;
    let json = Zeroizing::new(serde_json::to_vec(&text).map_err(io::Error::from)?);
    let mut access = match json.len() > agent::MAX_TEXT_LEN {
        true => Access::without_agent()?,
        false => Access::new()?,
    };
    let attach = |target| Attach { target, kind, text: text.clone() };
    let Attached { entry, alone, replaced } = selection::run_choosing(&mut access, target, attach)?;
    let verb = if replaced { "Replaced" } else { "Stored" };
    output::note(format_args!("{verb} the {kind} for {entry}."));
    if alone && !replaced {
        output::note("No entry has that name, so it is kept by itself, without a password.");
    }
    output.result(&entry, || Ok(()))
}

fn list(kind: Kind, output: Output) -> Result {
    let listed = Access::new()?.run(&List {})?;
    let unattached = listed.unattached.into_iter().filter(|it| it.kind == kind);
    let standing = |left_behind| if left_behind { Standing::LeftBehind } else { Standing::Alone };
    let mut rows: Vec<_> = unattached
        .map(|it| Row { site: it.site, login: it.login, standing: standing(it.left_behind) })
        .collect();
    let alone = rows.iter().filter(|it| it.standing == Standing::Alone);
    let alone: std::collections::HashSet<_> =
        alone.map(|it| (it.site.clone(), it.login.folded())).collect();
    for row in listed.rows.into_iter().filter(|row| row.alias_of.is_none()) {
        let has_one = if kind == Kind::Note { row.note } else { row.otp };
        if has_one && !alone.contains(&(row.site.clone(), row.login.folded())) {
            rows.push(Row { site: row.site, login: row.login, standing: Standing::Attached });
        }
    }
    rows.sort_by_cached_key(|row| (row.site.clone(), row.login.folded()));
    if rows.is_empty() && !output.json {
        output::note(format_args!("There is no {kind} yet. To store one, give a site and --set."));
    }
    let print = |Row { site, login, standing }: &Row| {
        let remark = match standing {
            Standing::Attached => "",
            Standing::Alone => "  kept by itself",
            Standing::LeftBehind => "  left behind; see `apgs reattach`",
        };
        output::line(format_args!("{}{remark}", entry_name(site, login)))
    };
    output.result(&rows, || rows.iter().try_for_each(print))
}
