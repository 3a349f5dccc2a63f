//! Storing a password for a page: at a sign-up, in a change, or one that the user already has.

use apgs::requests::browser::{BadRequest, EntryRequest, FormRequest, PageUrls};
use apgs_core::new_password::{Field, Plan, Tighter};
use apgs_core::page::Page;
use apgs_protocol::text::printable;
use zeroize::Zeroizing;

use super::filling::{allow, page, page_of};
use super::reply::{Answer, ErrorKind, HostError, Value};
use super::state::perform;
use crate::format_choice::{Choice, ChoosesFormat};
use crate::operations::{
    ChangeInForm, Create, CreateAgain, FormChange, FormStep, FormatOptions, Keep, Name, Wishes,
};

pub fn propose(urls: &PageUrls, field: Field, tighter: Tighter) -> Answer {
    let page = page(urls)?;
    let plan = first_plan(&page, &field, &tighter)?.into();
    Ok(Value::Proposed { site: page, plan })
}

pub fn create(request: FormRequest) -> Answer {
    let (page, plan) = accepted_first_plan(&request)?;
    let (entry, format) = (request.entry, plan.format.clone());
    let created = perform(&Create { page: page.site, entry, format })?;
    Ok(Value::Created { created, plan: plan.into() })
}

pub fn create_again(request: FormRequest) -> Answer {
    let created = required(request.created.clone())?;
    let (_, plan) = accepted_first_plan(&request)?;
    let (entry, format) = (request.entry, plan.format.clone());
    let created = perform(&CreateAgain { entry, created, format })?;
    Ok(Value::Created { created, plan: plan.into() })
}

pub fn change(request: FormRequest) -> Answer {
    allow(&request.entry, request.page.as_ref(), request.confirmed)?;
    change_in_form(request.entry.clone(), FormStep::Begin(request.wishes()))
}

pub fn change_again(request: FormRequest) -> Answer {
    allow(&request.entry, request.page.as_ref(), request.confirmed)?;
    let wishes = request.wishes();
    change_in_form(request.entry, FormStep::Again { seen: required(request.change)?, wishes })
}

pub fn show_change(EntryRequest { entry, page, confirmed }: EntryRequest) -> Answer {
    allow(&entry, page.as_ref(), confirmed)?;
    change_in_form(entry, FormStep::Show)
}

pub fn keep(urls: &PageUrls, entry: Name, password: Zeroizing<String>, replace: bool) -> Answer {
    let page = page_of(&entry, urls)?.site;
    perform(&Keep { page, entry, password, replace }).map(Value::Kept)
}

fn first_plan(page: &Page, field: &Field, tighter: &Tighter) -> Result<Plan, HostError> {
    let Choice { format, listed_as } = FormatOptions::default().for_new(&page.site)?;
    Plan::new(&format, listed_as, field, tighter).map_err(unusable)
}

fn accepted_first_plan(request: &FormRequest) -> Result<(Page, Plan), HostError> {
    let page = required(allow(&request.entry, request.page.as_ref(), request.confirmed)?)?;
    let Wishes { field, tighter, accept } = request.wishes();
    match first_plan(&page, &field, &tighter)? {
        plan if plan.is_accepted(&accept) => Ok((page, plan)),
        plan => Err(needs_accepting(plan)),
    }
}

fn change_in_form(entry: Name, step: FormStep) -> Answer {
    match perform(&ChangeInForm { entry: entry.clone(), step })? {
        FormChange::Pending { old, new, seen, plan } => {
            let (resumed, plan) = (plan.is_none(), plan.map(Into::into));
            Ok(Value::Change { entry, old, new, change: seen, resumed, plan })
        }
        FormChange::NeedsAccepting(plan) => Err(needs_accepting(plan)),
        FormChange::Unusable(reason) => Err(unusable(reason)),
    }
}

fn needs_accepting(plan: Plan) -> HostError {
    let reason = "the password would be weak, or would not follow all the site's rules, so nothing \
                  was stored; accept that, or choose another length";
    HostError::new(ErrorKind::NeedsAccepting { plan: plan.into() }, reason)
}

fn unusable(reason: impl ToString) -> HostError {
    HostError::new(ErrorKind::UnusableRules, printable(&reason.to_string()))
}

fn required<T>(field: Option<T>) -> Result<T, HostError> {
    field.ok_or_else(|| HostError::new(ErrorKind::BadRequest, BadRequest))
}
