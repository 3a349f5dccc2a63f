//! One order: the account, the challenge, and the certificate.

use apgs_protocol::text::printable;
use instant_acme::{
    Account, AuthorizationStatus, ChallengeType, Error, Identifier, NewAccount, NewOrder, Order,
    OrderStatus, Problem, RetryPolicy,
};
use rcgen::{CertificateParams, CustomExtension, DistinguishedName};
use rustls::crypto::aws_lc_rs::sign::any_ecdsa_type;
use rustls::pki_types::PrivatePkcs8KeyDer;
use rustls::sign::CertifiedKey;
use serde_json::Value;

use super::LONGEST_ATTEMPT;
use super::https::Https;
use crate::config::Acme;
use crate::files::FileError;
use crate::tls::{Certificates, Pem, new_key_pair};

const POLLING: RetryPolicy = RetryPolicy::new().backoff(1.5).timeout(LONGEST_ATTEMPT);
const LONGEST_DETAIL: usize = 500;

#[derive(Debug, thiserror::Error)]
pub(super) enum OrderError {
    #[error("{0}; check tls.acme.folder and tls.acme.ca")]
    File(#[from] FileError),
    #[error("cannot reach the CA: {0}; check the network, tls.acme.directory and tls.acme.ca")]
    Unreachable(String),
    #[error("the CA says: {detail}; {}", remedy(.kind))]
    Refused { kind: String, detail: String },
    #[error("the CA took too long")]
    TooSlow,
    #[error("the exchange with the CA failed: {0}; check tls.acme.directory")]
    Other(String),
}

/// Gets a certificate for a new key. `credentials` are made if there are none.
pub(super) async fn run(
    settings: &Acme,
    https: &Https,
    credentials: &mut Option<Value>,
    certificates: &Certificates,
) -> Result<Pem, OrderError> {
    let (account, domain) = (sign_in(settings, https, credentials).await?, &settings.domain.0);
    let identifiers = [Identifier::Dns(domain.clone())];
    let order = account.new_order(&NewOrder::new(&identifiers)).await.map_err(OrderError::from);
    // The CA has forgotten the account or closed it, so the next attempt makes another.
    if let Err(OrderError::Refused { kind, .. }) = &order
        && ["accountDoesNotExist", "unauthorized"].contains(&kind.as_str())
    {
        *credentials = None;
    }
    let mut order = order?;
    prove_control(&mut order, domain, certificates).await?;

    let key = new_key_pair()?;
    order.finalize_csr(parameters(domain)?.serialize_request(&key)?.der()).await?;
    let chain = order.poll_certificate(&POLLING).await?;
    Ok(Pem { chain: chain.into(), key: key.serialize_pem().into() })
}

async fn sign_in(
    settings: &Acme,
    https: &Https,
    credentials: &mut Option<Value>,
) -> Result<Account, Error> {
    let builder = Account::builder_with_http(Box::new(https.clone()));
    if let Some(known) = credentials.clone().and_then(|json| serde_json::from_value(json).ok()) {
        return builder.from_credentials(known).await;
    }
    let contact = settings.contact.as_ref().map(|address| format!("mailto:{address}"));
    let contact = contact.as_deref();
    // A configuration in which the operator has not agreed does not load.
    let new = NewAccount {
        contact: contact.as_slice(),
        terms_of_service_agreed: true,
        only_return_existing: false,
    };
    let (account, made) = builder.create(&new, settings.directory.0.clone(), None).await?;
    *credentials = Some(serde_json::to_value(made)?);
    Ok(account)
}

async fn prove_control(
    order: &mut Order,
    domain: &str,
    certificates: &Certificates,
) -> Result<(), OrderError> {
    let mut authorizations = order.authorizations();
    while let Some(authorization) = authorizations.next().await {
        let mut authorization = authorization?;
        if authorization.status == AuthorizationStatus::Valid {
            continue;
        }
        let mut challenge = authorization
            .challenge(ChallengeType::TlsAlpn01)
            .ok_or_else(|| OrderError::Other("it offers no TLS-ALPN-01 challenge".into()))?;
        let proof = challenge_certificate(domain, challenge.key_authorization().digest().as_ref())?;
        certificates.set_challenge(Some(proof));
        challenge.set_ready().await?;
    }
    let outcome = order.poll_ready(&POLLING).await;
    if let Ok(OrderStatus::Ready) = outcome {
        return Ok(());
    }
    // The order says only that it failed. Its challenge says why.
    let mut authorizations = order.authorizations();
    if let Some(Ok(mut authorization)) = authorizations.next().await
        && let Ok(state) = authorization.refresh().await
        && let Some(problem) = state.challenges.iter().find_map(|it| it.error.clone())
    {
        return Err(problem.into());
    }
    outcome?;
    Err(OrderError::Other("it gave the order up, and did not say why".into()))
}

/// RFC 8737's certificate, which shows the CA that this server holds the account's key.
fn challenge_certificate(domain: &str, digest: &[u8]) -> Result<CertifiedKey, OrderError> {
    let (mut parameters, key) = (parameters(domain)?, new_key_pair()?);
    parameters.custom_extensions = vec![CustomExtension::new_acme_identifier(digest)];
    let chain = vec![parameters.self_signed(&key)?.der().clone()];
    let signer = any_ecdsa_type(&PrivatePkcs8KeyDer::from(key.serialize_der()).into());
    // Not `from_der`, whose check refuses the critical extension.
    Ok(CertifiedKey::new(chain, signer.map_err(|error| OrderError::Other(error.to_string()))?))
}

fn parameters(domain: &str) -> Result<CertificateParams, rcgen::Error> {
    let mut parameters = CertificateParams::new([domain.to_owned()])?;
    parameters.distinguished_name = DistinguishedName::new();
    Ok(parameters)
}

/// By the problem's type in RFC 8555, section 6.7.
fn remedy(kind: &str) -> &'static str {
    match kind {
        "dns" => "give the domain an A or AAAA record with this machine's address",
        "connection" | "tls" | "unauthorized" | "incorrectResponse" => {
            "port 443 at each of the domain's addresses must lead to this daemon from the \
             internet, with nothing between that ends TLS"
        }
        "caa" => "allow this CA in the domain's CAA record",
        "rateLimited" => "the daemon waits for as long as the CA asks",
        "rejectedIdentifier" => "set tls.acme.domain to a public name of yours",
        "invalidContact" | "unsupportedContact" => "correct or remove tls.acme.contact",
        "externalAccountRequired" => "choose a CA that needs no external account",
        _ => "the daemon will try again",
    }
}

impl From<Problem> for OrderError {
    fn from(problem: Problem) -> Self {
        let kind = problem.r#type.unwrap_or_default();
        let kind = kind.rsplit(':').next().unwrap_or_default().to_owned();
        let detail = problem.detail.as_ref().unwrap_or(&kind).chars().take(LONGEST_DETAIL);
        Self::Refused { detail: printable(&detail.collect::<String>()), kind }
    }
}

impl From<Error> for OrderError {
    fn from(error: Error) -> Self {
        match error {
            Error::Api(problem) => problem.into(),
            Error::Timeout(_) => Self::TooSlow,
            Error::Other(outer) => {
                let outer: &(dyn std::error::Error + 'static) = &*outer;
                let causes = std::iter::successors(Some(outer), |&error| error.source());
                Self::Unreachable(causes.last().unwrap_or(outer).to_string())
            }
            other => Self::Other(printable(&other.to_string())),
        }
    }
}

impl From<rcgen::Error> for OrderError {
    fn from(error: rcgen::Error) -> Self {
        Self::Other(error.to_string())
    }
}
