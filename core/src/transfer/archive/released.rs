//! The first release exports the parts of notes and seeds as if they were passwords. This puts them
//! together again.

use std::collections::{HashMap, HashSet};

use apgs_protocol::site::{Login, SiteName};

use crate::attachment::name::{Address, OwnerId, PREFIX};
use crate::attachment::{self, is_reserved};
use crate::transfer::export::{Name, Texts, by_name};
use crate::transfer::plan::fingerprint;
use crate::transfer::{Item, Reason, Source};

/// Turns the items that are parts into the notes and seeds of the others, or into items without a
/// password. Afterwards no item has a reserved name or alias. Other files pass unchanged.
pub fn gather_released(source: &mut Source) {
    // In JSON an entry's id is among its aliases. In CSV it is a row with the entry's password.
    let (mut parts, mut positions, mut id_rows) = (Vec::new(), HashMap::new(), HashSet::new());
    source.items.retain(|item| {
        let site = as_stored(&item.site);
        let part = Address::of_part(&site, &item.login);
        if let Some((address, number)) = part.filter(|_| item.password.expose().starts_with('{')) {
            positions.entry(address.site.clone()).or_insert(item.position);
            parts.push((address, number, Some(item.password.clone())));
        } else if let Some(id) = OwnerId::in_mark(&site) {
            id_rows.insert((id, fingerprint(&item.password)));
        } else if is_reserved(&item.site) {
            source.left_out.push(item.left_out(Reason::NotALogin));
        } else {
            return true;
        }
        false
    });

    let mut owners = HashMap::new();
    let items: HashMap<_, _> =
        source.items.iter().map(|it| (name(&it.site, &it.login), it)).collect();
    for (Address { site, login, owner, .. }, ..) in &parts {
        let (Some(id), Some(item)) = (*owner, items.get(&name(site, login))) else { continue };
        if item.aliases.contains(&id.mark()) || id_rows.contains(&(id, fingerprint(&item.password)))
        {
            owners.insert(name(site, login), id);
        }
    }
    let (whole, broken): (Vec<_>, Vec<_>) =
        attachment::gather(parts, |site, login| owners.get(&name(site, login)).copied())
            .into_iter()
            .partition(|it| it.fault().is_none());
    let mut texts = by_name(&whole, items.into_keys()).expect("each is whole");
    let alone =
        |site: SiteName, login| Item::new(positions[&site], site, login, String::new().into());
    let broken = broken.into_iter().map(|it| alone(it.site, it.login).left_out(Reason::CutShort));
    source.left_out.extend(broken);

    for item in &mut source.items {
        item.aliases.retain(|site| !is_reserved(site));
        if let Some(Texts { note, seed, .. }) = texts.remove(&name(&item.site, &item.login)) {
            (item.note, item.seed) = (note.or(item.note.take()), seed.or(item.seed.take()));
        }
    }
    for ((site, _), Texts { login, note, seed }) in texts {
        source.items.push(Item { note, seed, ..alone(site, login) });
    }
}

/// A name in a table has been read as a label, which put it in lower case.
fn as_stored(site: &SiteName) -> SiteName {
    match site.as_str().strip_prefix(&PREFIX.to_lowercase()) {
        Some(rest) => SiteName::from_stored(format!("{PREFIX}{rest}")),
        None => site.clone(),
    }
}

fn name(site: &SiteName, login: &Login) -> Name {
    (site.clone(), login.folded())
}
