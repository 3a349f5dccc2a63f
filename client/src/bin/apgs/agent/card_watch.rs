//! Noticing that the USIM has left its reader, without holding the card.

use std::ffi::CString;
use std::thread;
use std::time::Duration;

use pcsc::{Context, Error, ReaderState, Scope, State};

/// Calls `lock` when the card, the reader or pcscd goes away.
pub fn watch(reader: &str, lock: impl FnOnce() + Send + 'static) -> Result<(), Error> {
    let context = Context::establish(Scope::User)?;
    let name = CString::new(reader).map_err(|_| Error::UnknownReader)?;
    let mut states = [ReaderState::new(name, State::UNAWARE)];
    context.get_status_change(Duration::ZERO, &mut states)?;
    // The count also shows a card that was swapped between two looks.
    let insertions = states[0].event_count();
    let is_in = move |state: &ReaderState| {
        state.event_state().contains(State::PRESENT) && state.event_count() == insertions
    };
    if !is_in(&states[0]) {
        return Err(Error::NoSmartcard);
    }
    thread::spawn(move || {
        loop {
            states[0].sync_current_state();
            if context.get_status_change(None, &mut states).is_err() || !is_in(&states[0]) {
                return lock();
            }
        }
    });
    Ok(())
}
