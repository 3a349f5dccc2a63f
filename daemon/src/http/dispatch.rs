//! From a request to the service call that it stands for.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use apgs_protocol::auth::{Binding, Challenge, Credentials, Operation, RECOVERY_HEADER};
use apgs_protocol::extended::NEXT_CHALLENGE;
use apgs_protocol::invitation::RegistrationPolicy;
use apgs_protocol::message::{NoArguments, Purge, Recover, Unfreeze};
use apgs_protocol::problem::Code;
use apgs_protocol::questions::Catalogue;
use http::request::Parts;
use http::{HeaderMap, HeaderName, Method, Request, header};
use hyper::body::{Body, Incoming};
use tokio::runtime::Handle;

use super::body_budget::BodyBudget;
use super::response::{self, Response};
use super::route::{Emergency, Endpoint, RareRoute, Read, RegistrationStep, Route};
use super::{Admission, HttpState, body, cross_origin, page};
use crate::service::{CardRequest, EmergencyRequest, Refusal, Sealed, Service, json};

pub(super) async fn respond(
    state: &HttpState,
    request: Request<Incoming>,
    peer: IpAddr,
    admission: Admission,
) -> Response {
    let started = Instant::now();
    let Endpoint { route, label, metrics } = state.routes.find(request.uri().path());
    let address = state.client_address(peer, request.headers());
    let app = state.app_origins.of(request.headers()).filter(|_| *route != Route::PAGE);
    if let Some(app) = app.filter(|_| request.method() == Method::OPTIONS) {
        // It uses up the address's allowance, but is never refused: the app could not read the
        // refusal, and it can read that of the request which follows.
        let _ = state.address_limiter.check(address);
        return cross_origin::preflight(app);
    }

    let outcome = match admit(state, *route, &request, address, admission) {
        Ok(()) => dispatch(state, *route, request, address).await,
        Err(refusal) => Err(refusal),
    };
    metrics.duration.record(started.elapsed());
    let mut response = match outcome {
        Ok(response) => {
            metrics.successes.increment(1);
            response
        }
        Err(refusal) => {
            tracing::debug!(
                route = label,
                outcome = refusal.code().name(),
                "a request was refused"
            );
            state.service.metrics.count_refusal(label, refusal.code());
            if !refusal.is_recorded() {
                state.service.audit.summarise(refusal.code());
            }
            response::problem(&refusal, if route.is_get() { "GET, HEAD" } else { "POST" })
        }
    };
    if let Some(app) = app {
        cross_origin::share(&mut response, app);
    }
    response
}

/// Everything that is decided before any of the body is read.
fn admit(
    state: &HttpState,
    route: Route,
    request: &Request<Incoming>,
    address: IpAddr,
    admission: Admission,
) -> Result<(), Refusal> {
    if admission == Admission::OverLimit {
        let detail = "There are too many connections. Close some, or try again shortly.";
        return Err(Refusal::rate_limited(detail, Duration::from_secs(1)));
    }
    state.address_limiter.check(address).map_err(|wait| {
        Refusal::rate_limited("This address is making requests too quickly.", wait)
    })?;
    let limits = &state.service.config.limits;
    match (request.method(), route) {
        (&Method::GET | &Method::HEAD, _) if route.is_get() => Ok(()),
        (_, Route::PAGE) => Err(not_found()),
        (&Method::POST, Route::Rare(RareRoute::Write(_))) => {
            body::check_head(request.headers(), request.body(), limits.write_body_size.get())
        }
        (&Method::POST, _) if !route.is_get() => {
            body::check_head(request.headers(), request.body(), limits.body_size.get())
        }
        _ => Err(Refusal::new(Code::MethodNotAllowed, "See the Allow header.")),
    }
}

async fn dispatch(
    state: &HttpState,
    route: Route,
    request: Request<Incoming>,
    address: IpAddr,
) -> Result<Response, Refusal> {
    let (service, limits) = (&state.service, &state.service.config.limits);
    match route {
        Route::Challenge => Ok(response::one_field("challenge", service.challenge().as_bytes())),
        Route::Lookup => {
            let card = card_request(request.headers(), Operation::Lookup, address)?;
            let next = next_challenge(service, request.headers());
            let body = body::read_small(request.into_body(), limits).await?;
            let lookup = json::parse(&body, limits.json_depth.get())?;
            sealed(&state.body_budget, &service.lookup(&card, &body, lookup).await?, next)
        }
        // Boxed, so that a retrieval's future stays small.
        Route::Rare(route) => {
            Box::pin(dispatch_rare(state, route, request.into_parts(), address)).await
        }
    }
}

/// All but a retrieval runs in a task of its own, so that no disconnect can stop it halfway. What
/// may be slow runs in the background, where it holds no retrieval up.
async fn dispatch_rare(
    state: &HttpState,
    route: RareRoute,
    (head, incoming): (Parts, Incoming),
    address: IpAddr,
) -> Result<Response, Refusal> {
    let (service, limits) = (state.service.clone(), &state.service.config.limits);
    let depth = limits.json_depth.get();
    match route {
        RareRoute::Questions => Ok(response::json(&Catalogue::built_in())),
        RareRoute::RegistrationPolicy => {
            let registration = service.config.accounts.registration;
            Ok(response::json(&RegistrationPolicy { registration }))
        }
        RareRoute::Read(read) => {
            let card = card_request(&head.headers, read.operation(), address)?;
            let body = body::read_small(incoming, limits).await?;
            let body_budget = state.body_budget.clone();
            let next = next_challenge(&service, &head.headers);
            let reading = async move {
                let reply = match read {
                    Read::Names => service.names(&card, &body, json::parse(&body, depth)?).await?,
                    Read::Export => {
                        service.export(&card, &body, json::parse(&body, depth)?).await?
                    }
                    Read::History => {
                        service.history(&card, &body, json::parse(&body, depth)?).await?
                    }
                    Read::Account => {
                        let NoArguments {} = json::parse(&body, depth)?;
                        service.account_state(&card, &body).await?
                    }
                };
                sealed(&body_budget, &reply, next)
            };
            state.service.detached(reading).await
        }
        RareRoute::Write(operation) => {
            let card = card_request(&head.headers, operation, address)?;
            let body_budget = state.body_budget.clone();
            let next = next_challenge(&service, &head.headers);
            // The usual write costs less than a handshake, and a change of threads would add half.
            let is_short = operation == Operation::Update
                && incoming.size_hint().upper().is_some_and(|size| size <= limits.body_size.0);
            let writing =
                async move {
                    let session = service.admit_write(&card).await?;
                    let mut reservation = body_budget.reserve(session.requester());
                    let reply =
                        match body::read_large(incoming, &service.config.limits, &mut reservation)
                            .await
                        {
                            Ok(body) => service.write(session, Ok(&body)).await,
                            Err(refusal) => service.write(session, Err(refusal)).await,
                        };
                    drop(reservation);
                    sealed(&body_budget, &reply?, next)
                };
            match is_short {
                true => Service::detached_on(&Handle::current(), writing).await,
                false => state.service.detached(writing).await,
            }
        }
        RareRoute::Emergency(emergency) => {
            let recovery_signature = recovery_signature(&head.headers)?;
            let body = body::read_small(incoming, limits).await?;
            let helping = async move {
                let request = |challenge| {
                    let binding = Binding::without_card(challenge, emergency.operation(), &body);
                    EmergencyRequest { binding, recovery_signature, address }
                };
                Ok(match emergency {
                    Emergency::Recover => {
                        let body: Recover = json::parse(&body, depth)?;
                        response::json(&service.recover(&request(body.challenge), body).await?)
                    }
                    Emergency::Purge => {
                        let body: Purge = json::parse(&body, depth)?;
                        response::json(&service.purge(&request(body.challenge), body).await?)
                    }
                    Emergency::Unfreeze => {
                        let body: Unfreeze = json::parse(&body, depth)?;
                        response::json(&service.unfreeze(&request(body.challenge), body).await?)
                    }
                })
            };
            state.service.detached(helping).await
        }
        RareRoute::Registration(step) => {
            let body = body::read_small(incoming, limits).await?;
            let registering = async move {
                Ok(match step {
                    RegistrationStep::CheckInvitation => {
                        response::json(&service.check_invitation(json::parse(&body, depth)?).await?)
                    }
                    RegistrationStep::SendCode => response::json(
                        &service.send_code(json::parse(&body, depth)?, address).await?,
                    ),
                    RegistrationStep::VerifyCode => response::json(
                        &service.verify_code(json::parse(&body, depth)?, address).await?,
                    ),
                    RegistrationStep::Register => response::json(
                        &service.register(json::parse(&body, depth)?, address).await?,
                    ),
                })
            };
            state.service.detached(registering).await
        }
        RareRoute::Page => page::asset(&head).ok_or_else(not_found),
    }
}

fn card_request(
    headers: &HeaderMap,
    operation: Operation,
    address: IpAddr,
) -> Result<CardRequest, Refusal> {
    let value = headers.get(header::AUTHORIZATION).map_or(&[][..], |value| value.as_bytes());
    let credentials = Credentials::from_header(value, operation).ok_or_else(|| {
        Refusal::new(Code::Unauthenticated, "Send them as: Authorization: APGS <base64url>.")
    })?;
    // A retrieval runs no public-key operation, whatever it is sent.
    let recovery_signature = match operation {
        Operation::Lookup | Operation::Names | Operation::Update | Operation::History => None,
        _ => recovery_signature(headers)?,
    };
    Ok(CardRequest { credentials, recovery_signature, address })
}

fn recovery_signature(headers: &HeaderMap) -> Result<Option<Vec<u8>>, Refusal> {
    let decode = |value: &http::HeaderValue| {
        let malformed =
            || Refusal::new(Code::Malformed, "The recovery signature must be base64url.");
        apgs_protocol::bytes::decode(value.as_bytes()).ok_or_else(malformed)
    };
    headers.get(RECOVERY_HEADER).map(decode).transpose()
}

fn next_challenge(service: &Service, headers: &HeaderMap) -> Option<Challenge> {
    static NAME: HeaderName = HeaderName::from_static(NEXT_CHALLENGE.0);
    (headers.get(&NAME)? == NEXT_CHALLENGE.1).then(|| service.challenge())
}

/// A client that asks for much and reads nothing must not fill our memory. A large reply carries
/// no challenge, which could expire on the way.
fn sealed(
    body_budget: &Arc<BodyBudget>,
    Sealed { reply, requester }: &Sealed,
    next: Option<Challenge>,
) -> Result<Response, Refusal> {
    if reply.0.len() > response::PIECE {
        return response::large_field("sealed", &reply.0, body_budget.reserve(*requester));
    }
    Ok(match next {
        Some(challenge) => response::sealed_with_challenge(reply, challenge),
        None => response::one_field("sealed", &reply.0),
    })
}

fn not_found() -> Refusal {
    Refusal::new(Code::NotFound, "The routes are under /v1.")
}
