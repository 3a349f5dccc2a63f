//! An attachment is wound back as a whole: its first part decides, and the others must go with it.

use super::timeline::{Clear, ClearSlot, Timeline};
use crate::attachment::name::Address;
use crate::attachment::parts;

/// Every part of the version that begins with `first`, from whichever states have them.
pub(super) fn parts(address: &Address, first: &Clear, timeline: &Timeline) -> Option<Vec<Clear>> {
    let numbered = |number| {
        let (site, login) = address.part_name(number);
        let states = timeline.entries.get(&(site, login.folded())).into_iter().flatten();
        states.filter_map(|(_, state)| Some(&state.present()?.current.password))
    };
    let text = parts::join(&first.current.password, numbered).ok()?;
    let part = |(number, password)| {
        let (site, login) = address.part_name(number);
        let current = ClearSlot { password, format: Default::default(), mark: None };
        Clear { site, login, current, pending: None, previous: None, aliases: Vec::new(), id: None }
    };
    Some((1..).zip(parts::split(text.expose())).map(part).collect())
}
