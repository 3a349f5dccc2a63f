//! Limits on runs of characters, and whether a password that has been begun can be finished.

use std::collections::HashMap;

use super::characters::Characters;

/// The longest runs that a password may hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Limits {
    /// Such as `aaa`.
    pub(super) repeating: usize,
    /// Such as `abc` or `321`.
    pub(super) sequential: usize,
}

impl Limits {
    pub(super) const NONE: Self = Self { repeating: usize::MAX, sequential: usize::MAX };

    pub(super) fn any(self) -> bool {
        self != Self::NONE
    }
}

/// How the text so far ends.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Tail {
    /// There is no text yet.
    Start,
    /// With a character that was chosen to be in no run.
    Apart,
    /// With `length` characters, each `step` above the one before.
    Run { last: u8, step: i16, length: usize },
}

/// A neighbour rules out three characters at most, so a set of seven or more always has one that
/// is in no run with either neighbour. Only narrower sets can lead to a dead end.
pub(super) fn is_narrow(set: Characters) -> bool {
    set.len() < 7
}

/// Decides exactly whether slots can be filled, remembering what it has decided.
pub(super) struct Search {
    limits: Limits,
    known: HashMap<(Tail, Vec<Characters>, usize), bool>,
}

impl Search {
    pub(super) fn new(limits: Limits) -> Self {
        Self { limits, known: HashMap::new() }
    }

    /// Whether any password fills `slots`.
    pub(super) fn can_start(&mut self, slots: &[Characters]) -> bool {
        (0..slots.len()).any(|index| self.choices(Tail::Start, slots, index).next().is_some())
    }

    /// The characters of `slots[index]` that may come next and leave the other slots fillable,
    /// in ASCII order, each with the tail that it makes.
    pub(super) fn choices(
        &mut self,
        tail: Tail,
        slots: &[Characters],
        index: usize,
    ) -> impl Iterator<Item = (u8, Tail)> {
        let others = slots[..index].iter().chain(&slots[index + 1..]).copied();
        let mut narrow: Vec<_> = others.filter(|&set| self.can_block(set)).collect();
        narrow.sort_unstable();
        let wide = slots.len() - 1 - narrow.len();
        let is_last = slots.len() == 1;
        slots[index].iter().filter_map(move |next| {
            let tail = self.extend(tail, next, is_last)?;
            self.can_finish(tail, &narrow, wide).then_some((next, tail))
        })
    }

    fn can_block(&self, set: Characters) -> bool {
        set == Characters::SPACE || (self.limits.any() && is_narrow(set))
    }

    /// Wide slots are all alike here: each parts the text into pieces that cannot affect another.
    fn can_finish(&mut self, tail: Tail, narrow: &[Characters], wide: usize) -> bool {
        if narrow.is_empty() || wide > narrow.len() {
            return true;
        }
        let without = |at: usize| [&narrow[..at], &narrow[at + 1..]].concat();
        if let Some(at) = (0..narrow.len()).find(|&at| stands_apart(tail, narrow, at)) {
            return self.can_finish(tail, &without(at), wide + 1);
        }
        let state = (tail, narrow.to_vec(), wide);
        if let Some(&known) = self.known.get(&state) {
            return known;
        }
        let is_last = narrow.len() + wide == 1;
        let mut distinct = (0..narrow.len()).filter(|&at| at == 0 || narrow[at] != narrow[at - 1]);
        let can = distinct.any(|at| {
            let rest = without(at);
            narrow[at].iter().any(|next| {
                let tail = self.extend(tail, next, is_last);
                tail.is_some_and(|tail| self.can_finish(tail, &rest, wide))
            })
        }) || (wide > 0 && self.can_finish(Tail::Apart, narrow, wide - 1));
        self.known.insert(state, can);
        can
    }

    /// The tail after `next`, if that may come here.
    fn extend(&self, tail: Tail, next: u8, is_last: bool) -> Option<Tail> {
        // Sites and people alike lose a space at either end.
        if next == b' ' && (is_last || tail == Tail::Start) {
            return None;
        }
        let alone = Tail::Run { last: next, step: 0, length: 1 };
        let Tail::Run { last, step: before, length } = tail else { return Some(alone) };
        let step = i16::from(next) - i16::from(last);
        let limit = match step {
            0 => self.limits.repeating,
            1 | -1 => self.limits.sequential,
            _ => usize::MAX,
        };
        if limit == usize::MAX {
            return Some(alone);
        }
        let length = if step == before { length + 1 } else { 2 };
        (length <= limit).then_some(Tail::Run { last: next, step, length })
    }
}

/// Whether `narrow[at]` has a character that can be in no run with the tail or another narrow
/// slot. It is then as good as a wide slot, and the search need not try it in every place.
fn stands_apart(tail: Tail, narrow: &[Characters], at: usize) -> bool {
    let last = match tail {
        Tail::Run { last, .. } => Characters::range(last, last),
        Tail::Start | Tail::Apart => Characters::default(),
    };
    let others = narrow[..at].iter().chain(&narrow[at + 1..]).copied().fold(last, Characters::with);
    !narrow[at].without(others.with_neighbours()).without(Characters::SPACE).is_empty()
}
