//! Which secrets a page may be filled with, and handing them out.

use apgs::requests::browser::{Copied, EntryRequest, PageUrls};
use apgs_core::page::Page;
use zeroize::Zeroizing;

use super::reply::{Answer, ErrorKind, HostError, Value};
use super::state::perform;
use crate::clipboard;
use crate::operations::{
    ChangeInForm, FormChange, FormStep, Get, GetCode, GetNote, Got, LogIn, Matches, Name,
};

pub fn page(urls: &PageUrls) -> Result<Page, HostError> {
    Ok(Page::new(&urls.url, &urls.top_url)?)
}

/// The page, if `entry` serves it.
pub fn page_of(entry: &Name, urls: &PageUrls) -> Result<Page, HostError> {
    let page = page(urls)?;
    if !page.sites.contains(&entry.site) {
        let reason = format!("{entry} is not an entry for {}; check the address", page.site);
        return Err(HostError::new(ErrorKind::OtherSite, reason));
    }
    Ok(page)
}

/// Every secret that is to be filled in passes this check. It gives the page, if there is one.
pub fn allow(
    entry: &Name,
    urls: Option<&PageUrls>,
    confirmed: Option<bool>,
) -> Result<Option<Page>, HostError> {
    match urls.map(|urls| page_of(entry, urls)).transpose()? {
        Some(page) if must_ask(&page, confirmed) => Err(HostError::new(
            ErrorKind::NeedsConfirming { site: Box::new(page) },
            "this page uses plain http, or its form is from another site; confirm to fill it",
        )),
        page => Ok(page),
    }
}

pub fn matches(urls: &PageUrls) -> Answer {
    let page = page(urls)?;
    let matches = perform(&Matches { site: page.site.clone() })?;
    Ok(Value::Matches { site: page, matches })
}

pub fn login(urls: &PageUrls, confirmed: Option<bool>) -> Answer {
    let page = page(urls)?;
    let site = page.site.clone();
    let (matches, password) = match must_ask(&page, confirmed) {
        true => (perform(&Matches { site })?, None),
        false => perform(&LogIn { site }).map(|it| (it.matches, it.password))?,
    };
    Ok(Value::Login { site: page, matches, password })
}

pub fn password(EntryRequest { entry, page, confirmed }: EntryRequest) -> Answer {
    allow(&entry, page.as_ref(), confirmed)?;
    let Got { password, pending, .. } = get(entry.clone())?;
    Ok(Value::Password { entry, password, pending })
}

pub fn code(EntryRequest { entry, page, confirmed }: EntryRequest) -> Answer {
    allow(&entry, page.as_ref(), confirmed)?;
    let code = perform(&GetCode { target: entry.clone().into() })?.code;
    Ok(Value::Code { entry, code: code.code, seconds_left: code.expires_in, period: code.period })
}

pub fn note(entry: Name) -> Answer {
    let note = perform(&GetNote { target: entry.clone().into() })?.note;
    Ok(Value::Note { entry, note })
}

/// The secret goes to the clipboard without entering the browser.
pub fn copy(entry: Name, what: Copied) -> Answer {
    let text = match what {
        Copied::Login => Zeroizing::new(entry.login.as_str().to_owned()),
        Copied::Password => get(entry)?.password,
        Copied::Code => perform(&GetCode { target: entry.into() })?.code.code,
        Copied::Note => perform(&GetNote { target: entry.into() })?.note,
        Copied::NewPassword => match perform(&ChangeInForm { entry, step: FormStep::Show })? {
            FormChange::Pending { new, .. } => new,
            _ => return Err(HostError::new(ErrorKind::NotPending, "no change is pending")),
        },
    };
    let seconds = clipboard::DEFAULT_SECONDS;
    clipboard::copy(&text, seconds).map_err(|_| {
        HostError::new(ErrorKind::NoClipboard, "apgs cannot reach the desktop's clipboard")
    })?;
    Ok(Value::Copied { seconds })
}

fn must_ask(page: &Page, confirmed: Option<bool>) -> bool {
    !page.questions.is_empty() && confirmed != Some(true)
}

fn get(entry: Name) -> Result<Got, HostError> {
    perform(&Get { target: entry.into(), create: None })
}
