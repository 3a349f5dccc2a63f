//! The paths that the public listener answers, each as a value that a match must cover.

use apgs_protocol::auth::Operation;
use apgs_protocol::invitation::{CHECK_INVITATION_PATH, POLICY_PATH};
use apgs_protocol::message;

use crate::metrics::{Metrics, RouteMetrics};

/// The two requests of a retrieval, and all others.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Route {
    Challenge,
    Lookup,
    Rare(RareRoute),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum RareRoute {
    Questions,
    RegistrationPolicy,
    Registration(RegistrationStep),
    Read(Read),
    Write(Operation),
    Emergency(Emergency),
    /// Any other path: a file of the emergency page, or nothing.
    Page,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum RegistrationStep {
    CheckInvitation,
    SendCode,
    VerifyCode,
    Register,
}

/// The reads with a card, apart from the look-up.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Read {
    Names,
    Export,
    History,
    Account,
}

/// The requests that need no card.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Emergency {
    Recover,
    Purge,
    Unfreeze,
}

pub(super) struct Routes {
    /// A retrieval's come first, since they are searched in order.
    api: Vec<Endpoint>,
    page: Endpoint,
}

pub(super) struct Endpoint {
    pub route: Route,
    /// The path, or `other` for the page's files. Metrics and the log use it.
    pub label: &'static str,
    pub metrics: RouteMetrics,
}

impl Routes {
    pub fn new(metrics: &Metrics) -> Self {
        let endpoint = |(route, label)| Endpoint { route, label, metrics: metrics.route(label) };
        Self { api: api().map(endpoint).collect(), page: endpoint((Route::PAGE, "other")) }
    }

    pub fn find(&self, path: &str) -> &Endpoint {
        self.api.iter().find(|endpoint| endpoint.label == path).unwrap_or(&self.page)
    }
}

impl Route {
    pub const PAGE: Self = Self::Rare(RareRoute::Page);

    pub fn is_get(self) -> bool {
        use RareRoute::{Page, Questions, RegistrationPolicy};
        matches!(self, Self::Challenge | Self::Rare(Questions | RegistrationPolicy | Page))
    }

    /// `Operation` is open to additions, so a test checks that each has a route.
    fn of(operation: Operation) -> Option<Self> {
        Some(Self::Rare(match operation {
            Operation::Lookup => return Some(Self::Lookup),
            Operation::Names => RareRoute::Read(Read::Names),
            Operation::Export => RareRoute::Read(Read::Export),
            Operation::History => RareRoute::Read(Read::History),
            Operation::Account => RareRoute::Read(Read::Account),
            Operation::Recover => RareRoute::Emergency(Emergency::Recover),
            Operation::Purge => RareRoute::Emergency(Emergency::Purge),
            Operation::Unfreeze => RareRoute::Emergency(Emergency::Unfreeze),
            _ => operation.is_signed().then_some(RareRoute::Write(operation))?,
        }))
    }
}

impl Read {
    pub fn operation(self) -> Operation {
        match self {
            Self::Names => Operation::Names,
            Self::Export => Operation::Export,
            Self::History => Operation::History,
            Self::Account => Operation::Account,
        }
    }
}

impl Emergency {
    pub fn operation(self) -> Operation {
        match self {
            Self::Recover => Operation::Recover,
            Self::Purge => Operation::Purge,
            Self::Unfreeze => Operation::Unfreeze,
        }
    }
}

fn api() -> impl Iterator<Item = (Route, &'static str)> {
    let operations = Operation::ALL.iter().filter_map(|&it| Some((Route::of(it)?, it.path())));
    let step = |step| Route::Rare(RareRoute::Registration(step));
    [(Route::Challenge, message::CHALLENGE_PATH)].into_iter().chain(operations).chain([
        (Route::Rare(RareRoute::Questions), message::QUESTIONS_PATH),
        (Route::Rare(RareRoute::RegistrationPolicy), POLICY_PATH),
        (step(RegistrationStep::CheckInvitation), CHECK_INVITATION_PATH),
        (step(RegistrationStep::SendCode), message::SEND_CODE_PATH),
        (step(RegistrationStep::VerifyCode), message::VERIFY_CODE_PATH),
        (step(RegistrationStep::Register), message::REGISTER_PATH),
    ])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_operation_has_a_route() {
        for operation in Operation::ALL {
            assert!(api().any(|(_, path)| path == operation.path()), "{}", operation.path());
        }
    }
}
