//! Which code answers which request.

use apgs::requests::browser::Request;

use super::reply::{Answer, Value};
use super::search::Search;
use super::{filling, new_passwords, state};
use crate::operations::Conclude;

#[derive(Default)]
pub struct Host {
    search: Search,
}

impl Host {
    pub fn answer(&mut self, request: Request) -> Answer {
        if !matches!(request, Request::Search { .. }) {
            self.search.forget();
        }
        let conclude = |entry, seen, commit| {
            state::perform(&Conclude { entry, seen, commit }).map(|()| Value::Done)
        };
        match request {
            Request::Status { page } => state::status(page.and_then(|it| filling::page(&it).ok())),
            Request::Unlock {} => state::unlock(),
            Request::Lock {} => state::lock(),
            Request::Matches { page } => filling::matches(&page),
            Request::Login { page, confirmed } => filling::login(&page, confirmed),
            Request::Password(request) => filling::password(request),
            Request::Code(request) => filling::code(request),
            Request::Note { entry } => filling::note(entry),
            Request::Copy { entry, what } => filling::copy(entry, what),
            Request::Search { text } => self.search.by_text(&text),
            Request::Pending {} => self.search.pending(),
            Request::Propose { page, field, tighter } => new_passwords::propose(
                &page,
                field.unwrap_or_default(),
                tighter.unwrap_or_default(),
            ),
            Request::Create(request) => new_passwords::create(request),
            Request::CreateAgain(request) => new_passwords::create_again(request),
            Request::Change(request) => new_passwords::change(request),
            Request::ChangeAgain(request) => new_passwords::change_again(request),
            Request::ShowChange(request) => new_passwords::show_change(request),
            Request::Commit { entry, change } => conclude(entry, change, true),
            Request::Abort { entry, change } => conclude(entry, change, false),
            Request::Keep { page, entry, password, replace } => {
                new_passwords::keep(&page, entry, password, replace == Some(true))
            }
        }
    }
}
