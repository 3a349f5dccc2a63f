//! From a request to the service call that it stands for.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use apgs_protocol::auth::{Binding, Credentials, Operation, RECOVERY_HEADER};
use apgs_protocol::invitation::{CHECK_INVITATION_PATH, POLICY_PATH, RegistrationPolicy};
use apgs_protocol::message::{self, NoArguments, Purge, Recover, Unfreeze};
use apgs_protocol::problem::Code;
use apgs_protocol::questions::Catalogue;
use http::request::Parts;
use http::{HeaderMap, Method, Request, header};
use hyper::body::{Body, Incoming};
use tokio::runtime::Handle;

use super::connection::Standing;
use super::response::{self, Response};
use super::room::Room;
use super::{Front, body, cross_origin, page};
use crate::json;
use crate::service::{CardRequest, EmergencyRequest, Refusal, Sealed, Service};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Route {
    Challenge,
    Lookup,
    Questions,
    RegistrationPolicy,
    CheckInvitation,
    SendCode,
    VerifyCode,
    Register,
    /// The other reads with a card.
    Read(Operation),
    Write(Operation),
    Emergency(Operation),
    /// Any other path.
    Other,
}

impl Route {
    /// Each route with its path: a retrieval's first, and [`Other`](Self::Other) last.
    pub fn all() -> impl Iterator<Item = (Self, &'static str)> {
        let operations = Operation::ALL.iter().map(|&operation| {
            let route = match operation {
                Operation::Lookup => Self::Lookup,
                Operation::Recover | Operation::Purge | Operation::Unfreeze => {
                    Self::Emergency(operation)
                }
                _ if operation.is_signed() => Self::Write(operation),
                _ => Self::Read(operation),
            };
            (route, operation.path())
        });
        [(Self::Challenge, message::CHALLENGE_PATH)].into_iter().chain(operations).chain([
            (Self::Questions, message::QUESTIONS_PATH),
            (Self::RegistrationPolicy, POLICY_PATH),
            (Self::CheckInvitation, CHECK_INVITATION_PATH),
            (Self::SendCode, message::SEND_CODE_PATH),
            (Self::VerifyCode, message::VERIFY_CODE_PATH),
            (Self::Register, message::REGISTER_PATH),
            (Self::Other, "other"),
        ])
    }

    fn is_get(self) -> bool {
        matches!(self, Self::Challenge | Self::Questions | Self::RegistrationPolicy | Self::Other)
    }
}

pub(super) async fn respond(
    front: &Front,
    request: Request<Incoming>,
    peer: IpAddr,
    standing: Standing,
) -> Response {
    let started = Instant::now();
    let path = request.uri().path();
    let known = front.routes.iter().find(|(_, known, _)| *known == path);
    let (route, label, metrics) = known.unwrap_or(&front.routes[front.routes.len() - 1]);
    let address = front.client_address(peer, request.headers());
    let app = front.app_origins.of(request.headers()).filter(|_| *route != Route::Other);
    if let Some(app) = app.filter(|_| request.method() == Method::OPTIONS) {
        // It uses up the address's allowance, but is never refused: the app could not read the
        // refusal, and it can read that of the request which follows.
        let _ = front.address_limiter.check(address);
        return cross_origin::preflight(app);
    }

    let outcome = match admit(front, *route, &request, address, standing) {
        Ok(()) => dispatch(front, *route, request, address).await,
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
            front.service.metrics.count_refusal(label, refusal.code());
            if !refusal.is_recorded() {
                front.service.audit.summarise(refusal.code());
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
    front: &Front,
    route: Route,
    request: &Request<Incoming>,
    address: IpAddr,
    standing: Standing,
) -> Result<(), Refusal> {
    if standing == Standing::OverLimit {
        let detail = "There are too many connections. Close some, or try again shortly.";
        return Err(Refusal::rate_limited(detail, Duration::from_secs(1)));
    }
    front.address_limiter.check(address).map_err(|wait| {
        Refusal::rate_limited("This address is making requests too quickly.", wait)
    })?;
    let limits = &front.service.config.limits;
    match (request.method(), route) {
        (&Method::GET | &Method::HEAD, _) if route.is_get() => Ok(()),
        (_, Route::Other) => Err(not_found()),
        (&Method::POST, Route::Write(_)) => {
            body::check_head(request.headers(), request.body(), limits.write_body_size.get())
        }
        (&Method::POST, _) if !route.is_get() => {
            body::check_head(request.headers(), request.body(), limits.body_size.get())
        }
        _ => Err(Refusal::new(Code::MethodNotAllowed, "See the Allow header.")),
    }
}

async fn dispatch(
    front: &Front,
    route: Route,
    request: Request<Incoming>,
    address: IpAddr,
) -> Result<Response, Refusal> {
    let (service, limits) = (&front.service, &front.service.config.limits);
    match route {
        Route::Challenge => Ok(response::one_field("challenge", service.challenge().as_bytes())),
        Route::Lookup => {
            let card = card_request(request.headers(), Operation::Lookup, address)?;
            let body = body::read_small(request.into_body(), limits).await?;
            let lookup = json::parse(&body, limits.json_depth.get())?;
            sealed(&front.room, &service.lookup(&card, &body, lookup).await?)
        }
        // Boxed, so that a retrieval's future stays small.
        _ => Box::pin(dispatch_rare(front, route, request.into_parts(), address)).await,
    }
}

/// All but a retrieval runs in a task of its own, so that no disconnect can stop it halfway. What
/// may be slow runs in the background, where it holds no retrieval up.
async fn dispatch_rare(
    front: &Front,
    route: Route,
    (head, incoming): (Parts, Incoming),
    address: IpAddr,
) -> Result<Response, Refusal> {
    let (service, limits) = (front.service.clone(), &front.service.config.limits);
    let depth = limits.json_depth.get();
    match route {
        Route::Questions => Ok(response::json(&Catalogue::built_in())),
        Route::RegistrationPolicy => {
            let registration = service.config.accounts.registration;
            Ok(response::json(&RegistrationPolicy { registration }))
        }
        Route::CheckInvitation => {
            let request = json::parse(&body::read_small(incoming, limits).await?, depth)?;
            let checking = async move { service.check_invitation(request).await };
            Ok(response::json(&front.service.detached(checking).await?))
        }
        Route::Read(operation) => {
            let card = card_request(&head.headers, operation, address)?;
            let body = body::read_small(incoming, limits).await?;
            let room = front.room.clone();
            let reading = async move {
                let reply = match operation {
                    Operation::Names => {
                        service.names(&card, &body, json::parse(&body, depth)?).await?
                    }
                    Operation::Export => {
                        service.export(&card, &body, json::parse(&body, depth)?).await?
                    }
                    Operation::History => {
                        service.history(&card, &body, json::parse(&body, depth)?).await?
                    }
                    _ => {
                        let NoArguments {} = json::parse(&body, depth)?;
                        service.account_state(&card, &body).await?
                    }
                };
                sealed(&room, &reply)
            };
            front.service.detached(reading).await
        }
        Route::Write(operation) => {
            let card = card_request(&head.headers, operation, address)?;
            let room = front.room.clone();
            // The usual write costs less than a handshake, and a change of threads would add half.
            let is_short = operation == Operation::Update
                && incoming.size_hint().upper().is_some_and(|size| size <= limits.body_size.0);
            let writing = async move {
                let session = service.admit_write(&card).await?;
                let mut lease = room.lease(session.requester());
                let reply =
                    match body::read_large(incoming, &service.config.limits, &mut lease).await {
                        Ok(body) => service.write(session, Ok(&body)).await,
                        Err(refusal) => service.write(session, Err(refusal)).await,
                    };
                drop(lease);
                sealed(&room, &reply?)
            };
            match is_short {
                true => Service::detached_on(&Handle::current(), writing).await,
                false => front.service.detached(writing).await,
            }
        }
        Route::Emergency(operation) => {
            let recovery_signature = recovery_signature(&head.headers)?;
            let body = body::read_small(incoming, limits).await?;
            let helping = async move {
                let request = |challenge| {
                    let binding = Binding::without_card(challenge, operation, &body);
                    EmergencyRequest { binding, recovery_signature, address }
                };
                Ok(match operation {
                    Operation::Recover => {
                        let body: Recover = json::parse(&body, depth)?;
                        response::json(&service.recover(&request(body.challenge), body).await?)
                    }
                    Operation::Purge => {
                        let body: Purge = json::parse(&body, depth)?;
                        response::json(&service.purge(&request(body.challenge), body).await?)
                    }
                    _ => {
                        let body: Unfreeze = json::parse(&body, depth)?;
                        response::json(&service.unfreeze(&request(body.challenge), body).await?)
                    }
                })
            };
            front.service.detached(helping).await
        }
        Route::SendCode | Route::VerifyCode | Route::Register => {
            let body = body::read_small(incoming, limits).await?;
            let registering = async move {
                Ok(match route {
                    Route::SendCode => response::json(
                        &service.send_code(json::parse(&body, depth)?, address).await?,
                    ),
                    Route::VerifyCode => response::json(
                        &service.verify_code(json::parse(&body, depth)?, address).await?,
                    ),
                    _ => response::json(
                        &service.register(json::parse(&body, depth)?, address).await?,
                    ),
                })
            };
            front.service.detached(registering).await
        }
        Route::Other => page::asset(&head).ok_or_else(not_found),
        Route::Challenge | Route::Lookup => Err(not_found()),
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

/// A client that asks for much and reads nothing must not fill our memory.
fn sealed(room: &Arc<Room>, Sealed { reply, requester }: &Sealed) -> Result<Response, Refusal> {
    if reply.0.len() <= response::PIECE {
        return Ok(response::one_field("sealed", &reply.0));
    }
    response::leased("sealed", &reply.0, room.lease(*requester))
}

fn not_found() -> Refusal {
    Refusal::new(Code::NotFound, "The routes are under /v1.")
}
