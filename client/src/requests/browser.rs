//! A request to the browser host, as docs/browser-host.md specifies it.

use apgs_core::new_password::{Concern, Field, Tighter};
use serde::Deserialize;
use zeroize::Zeroizing;

use super::Name;
use super::operations::{Seen, Wishes};

pub const MAX_REQUEST_LEN: usize = 64 << 10;

#[derive(Deserialize)]
#[serde(tag = "op", rename_all = "snake_case", deny_unknown_fields)]
pub enum Request {
    Status { page: Option<PageUrls> },
    Unlock {},
    Lock {},
    Matches { page: PageUrls },
    Login { page: PageUrls, confirmed: Option<bool> },
    Password(EntryRequest),
    Code(EntryRequest),
    Note { entry: Name },
    Copy { entry: Name, what: Copied },
    Search { text: String },
    Pending {},
    Propose { page: PageUrls, field: Option<Field>, tighter: Option<Tighter> },
    Create(FormRequest),
    CreateAgain(FormRequest),
    Change(FormRequest),
    ChangeAgain(FormRequest),
    ShowChange(EntryRequest),
    Commit { entry: Name, change: Seen },
    Abort { entry: Name, change: Seen },
    Keep { page: PageUrls, entry: Name, password: Zeroizing<String>, replace: Option<bool> },
}

/// A frame and its tab, as the browser names them.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct PageUrls {
    pub url: String,
    pub top_url: String,
}

/// Asks for a secret of an entry. With a page, it is to be filled in there.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct EntryRequest {
    pub entry: Name,
    pub page: Option<PageUrls>,
    pub confirmed: Option<bool>,
}

/// Asks for a new password.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct FormRequest {
    pub entry: Name,
    pub page: Option<PageUrls>,
    pub confirmed: Option<bool>,
    field: Option<Field>,
    tighter: Option<Tighter>,
    accept: Option<Vec<Concern>>,
    /// The token that `create_again` needs.
    pub created: Option<String>,
    /// The token that `change_again` needs.
    pub change: Option<Seen>,
}

/// What is put on the clipboard.
#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Copied {
    Login,
    Password,
    NewPassword,
    Code,
    Note,
}

/// The parser's own words stay out of it, since they could quote a password.
#[derive(Debug, thiserror::Error)]
#[error("the host cannot read this request; update the extension and apgs to the same release")]
pub struct BadRequest;

impl FormRequest {
    pub fn wishes(&self) -> Wishes {
        Wishes {
            field: self.field.clone().unwrap_or_default(),
            tighter: self.tighter.clone().unwrap_or_default(),
            accept: self.accept.clone().unwrap_or_default(),
        }
    }
}

/// The request's `id`, which the reply repeats even if the rest is unreadable, and the request.
pub fn parse(json: &[u8]) -> (Option<i64>, Result<Request, BadRequest>) {
    #[derive(Deserialize)]
    struct Numbered<R> {
        id: Option<i64>,
        #[serde(flatten)]
        request: R,
    }
    #[derive(Deserialize)]
    struct Anything {}

    match serde_json::from_slice::<Numbered<Request>>(json) {
        Ok(Numbered { id, request }) => (id, Ok(request)),
        Err(_) => {
            let numbered = serde_json::from_slice::<Numbered<Anything>>(json);
            (numbered.ok().and_then(|it| it.id), Err(BadRequest))
        }
    }
}
