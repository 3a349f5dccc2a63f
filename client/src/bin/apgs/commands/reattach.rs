//! `apgs reattach`.

use std::collections::BTreeMap;

use apgs::attachment::{Attachment, Kind, Standing};
use apgs::wording::{entry_name, kinds};
use apgs::{Query, Session};
use apgs_protocol::site::{Login, SiteName};
use apgs_protocol::text::printable;
use clap::Args;
use serde::Serialize;

use crate::failure::{Exit, Failure, Result};
use crate::operations::Name;
use crate::output::{self, Output};
use crate::{account, selection, terminal};

/// Give an entry the note or seed that an older apgs left behind
///
/// When apgs 0.1 renames or removes an entry, its note and its one-time-code seed stay under the old
/// name, where nothing shows them. Without arguments this lists them, and on a terminal offers to
/// move each to its renamed entry. Under a name that has no entry they are kept by themselves, so
/// that you can read or remove them.
#[derive(Args)]
#[command(after_help = "Examples:
  apgs reattach
  apgs reattach 1f2e3d4c example.com --login alice")]
pub struct Reattach {
    /// What the list calls them
    #[arg(requires = "site")]
    label: Option<String>,

    /// The entry that is to have them
    site: Option<SiteName>,

    /// The user name there [default: the one that they had, or else the site's only one]
    #[arg(long, value_name = "NAME", value_parser = selection::parse_login, requires = "site")]
    login: Option<Login>,
}

#[derive(Serialize)]
struct Row<'a> {
    label: &'a str,
    site: &'a SiteName,
    login: &'a Login,
    kinds: Vec<Kind>,
    entry_moved_to: &'a Option<SiteName>,
}

impl Reattach {
    pub fn run(self, output: Output) -> Result {
        let mut session = account::open()?;
        let survey = session.survey_names()?;
        let mut left = BTreeMap::<_, Vec<_>>::new();
        for it in survey.attachments.into_iter().filter(|it| it.standing == Standing::LeftBehind) {
            left.entry(it.label()).or_default().push(it);
        }
        let (Some(label), Some(site)) = (self.label, self.site) else {
            let rows: Vec<_> = left.iter().map(|(label, group)| row(label, group)).collect();
            return output.result(&rows, || offer(&mut session, &left));
        };
        let group = left.get(label.trim()).ok_or_else(|| {
            let message = format!("nothing that was left behind is called {}", printable(&label));
            Failure::new(Exit::NoEntry, message).hint("`apgs reattach` lists what there is.")
        })?;
        let logins = survey.readable.iter().filter(|it| it.site == site).map(|it| &it.login);
        let logins: Vec<_> = logins.collect();
        let own =
            Some(group[0].login.clone()).filter(|it| logins.is_empty() || logins.contains(&it));
        reattach(&mut session, group, site, self.login.or(own))
    }
}

fn row<'a>(label: &'a str, group: &'a [Attachment]) -> Row<'a> {
    let Attachment { site, login, entry_moved_to, .. } = &group[0];
    Row { label, site, login, kinds: group.iter().map(|it| it.kind).collect(), entry_moved_to }
}

fn offer(session: &mut Session, left: &BTreeMap<String, Vec<Attachment>>) -> Result {
    let mut remaining = left.len();
    for (label, group) in left {
        let (name, Attachment { login, entry_moved_to, .. }) =
            (Name::holding(&group[0]), &group[0]);
        let moved = entry_moved_to.as_ref().map(|site| printable(site.as_str()));
        let fate = moved.map_or("is gone".to_owned(), |site| format!("is now {site}"));
        output::line(format_args!("{label}  the {} of {name}, which {fate}", kinds(group)))?;
        if let Some(site) = entry_moved_to.clone().filter(|_| terminal::is_interactive())
            && terminal::propose(&format!("Reattach to {}?", entry_name(&site, login)))?
        {
            match reattach(session, group, site, Some(login.clone())) {
                Ok(()) => remaining -= 1,
                Err(failure) => output::error(failure.message),
            }
        }
    }
    if left.is_empty() {
        output::note("Nothing was left behind.");
    } else if remaining > 0 {
        output::note("To give one to an entry, or a name of its own: apgs reattach LABEL SITE");
    }
    Ok(())
}

fn reattach(
    session: &mut Session,
    group: &[Attachment],
    site: SiteName,
    login: Option<Login>,
) -> Result {
    let query = Query::new(site.clone(), login).exact();
    selection::choosing(query, |query| session.reattach(group, query))?;
    output::note(format_args!("{} now has the {}.", printable(site.as_str()), kinds(group)));
    Ok(())
}
