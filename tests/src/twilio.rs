//! A stand-in for Twilio's Messages API, over TLS on loopback, that fails when told to.

use std::collections::{HashMap, VecDeque};
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::thread;

use apgsd::config::Config;
use base64_simd::STANDARD;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::{ServerConfig, ServerConnection, StreamOwned};
use serde_json::json;

use crate::Daemon;

pub const ACCOUNT: &str = "AC0123456789abcdef0123456789abcdef";
pub const API_KEY: &str = "SK0123456789abcdef0123456789abcdef";
pub const TOKEN: &str = "twilio-t0ken";

/// The fields of one request.
pub type Form = HashMap<String, String>;

/// What to do with a request instead of taking it.
#[derive(Clone, Copy, Debug)]
pub enum Fault {
    /// This status, with this error code.
    Status(u16, u32),
    /// A 429 that asks for this many seconds.
    RetryAfter(u32),
    HangUp,
    /// No answer until the caller leaves.
    Silence,
}

pub struct Twilio {
    address: SocketAddr,
    state: Arc<Mutex<State>>,
    /// Never started; it lends its certificate.
    certified: Daemon,
}

#[derive(Default)]
struct State {
    faults: VecDeque<Fault>,
    requests: Vec<Form>,
}

impl Twilio {
    pub fn start() -> Self {
        let certified = Daemon::prepare("");
        let tls = Arc::new(tls(&certified.config()));
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let (address, state) = (listener.local_addr().unwrap(), Arc::default());
        let shared = Arc::clone(&state);
        thread::spawn(move || {
            for tcp in listener.incoming().flatten() {
                let stream = StreamOwned::new(ServerConnection::new(tls.clone()).unwrap(), tcp);
                let state = Arc::clone(&shared);
                thread::spawn(move || serve(BufReader::new(stream), &state));
            }
        });
        Self { address, state, certified }
    }

    pub fn url(&self) -> String {
        format!("https://{}", self.address)
    }

    pub fn ca(&self) -> PathBuf {
        self.certified.ca()
    }

    /// Meets the next requests with these faults, in order.
    pub fn fail(&self, faults: &[Fault]) {
        self.state.lock().unwrap().faults = faults.iter().copied().collect();
    }

    /// Every request so far, failed ones too.
    pub fn requests(&self) -> Vec<Form> {
        self.state.lock().unwrap().requests.clone()
    }
}

fn tls(config: &Config) -> ServerConfig {
    let chain = CertificateDer::pem_file_iter(config.path("certificate.pem".as_ref())).unwrap();
    let key = PrivateKeyDer::from_pem_file(config.path("key.pem".as_ref())).unwrap();
    let builder =
        ServerConfig::builder_with_provider(rustls::crypto::aws_lc_rs::default_provider().into());
    let builder = builder.with_safe_default_protocol_versions().unwrap().with_no_client_auth();
    builder.with_single_cert(chain.map(Result::unwrap).collect(), key).unwrap()
}

fn serve(
    mut stream: BufReader<StreamOwned<ServerConnection, TcpStream>>,
    state: &Mutex<State>,
) -> io::Result<()> {
    let lines = stream.by_ref().lines().map_while(Result::ok);
    let head: Vec<String> = lines.take_while(|line| !line.is_empty()).collect();
    let headers: HashMap<_, _> = head.iter().filter_map(|line| line.split_once(": ")).collect();
    let Some(length) = headers.get("content-length") else { return Ok(()) };
    let mut body = vec![0; length.parse().unwrap()];
    stream.read_exact(&mut body)?;
    let form: Form = url::form_urlencoded::parse(&body).into_owned().collect();

    let fault = {
        let mut state = state.lock().unwrap();
        state.requests.push(form.clone());
        objection(&head[0], &headers, &form).or_else(|| state.faults.pop_front())
    };
    // As Twilio's do, errors quote what was sent.
    let error =
        |status, code| json!({ "code": code, "status": status, "message": format!("{form:?}") });
    let (status, extra, reply) = match fault {
        None => (201, String::new(), json!({ "status": "queued", "to": form["To"] })),
        Some(Fault::Status(status, code)) => (status, String::new(), error(status, code)),
        Some(Fault::RetryAfter(wait)) => {
            (429, format!("retry-after: {wait}\r\n"), error(429, 20429))
        }
        Some(Fault::HangUp) => return Ok(()),
        Some(Fault::Silence) => return stream.read_to_end(&mut body).map(drop),
    };
    let (stream, reply) = (stream.get_mut(), reply.to_string());
    write!(stream, "HTTP/1.1 {status} \r\n{extra}content-length: {}\r\n\r\n{reply}", reply.len())?;
    stream.flush()
}

/// What Twilio documents that it would refuse.
fn objection(request_line: &str, headers: &HashMap<&str, &str>, form: &Form) -> Option<Fault> {
    let basic = |user| format!("Basic {}", STANDARD.encode_to_string(format!("{user}:{TOKEN}")));
    let is_sent = |name, value: &str| headers.get(name) == Some(&value);
    let has = |name| form.contains_key(name);
    let validity = form.get("ValidityPeriod").map_or(Some(1), |seconds| seconds.parse().ok());
    if request_line != format!("POST /2010-04-01/Accounts/{ACCOUNT}/Messages.json HTTP/1.1") {
        Some(Fault::Status(404, 20404))
    } else if ![ACCOUNT, API_KEY].iter().any(|user| is_sent("authorization", &basic(user))) {
        Some(Fault::Status(401, 20003))
    } else if !is_sent("content-type", "application/x-www-form-urlencoded") || !has("To") {
        Some(Fault::Status(400, 21604))
    } else if !has("From") && !has("MessagingServiceSid") {
        Some(Fault::Status(400, 21603))
    } else if !has("Body") {
        Some(Fault::Status(400, 21602))
    } else {
        validity
            .is_none_or(|seconds| !(1..=36_000).contains(&seconds))
            .then_some(Fault::Status(400, 21624))
    }
}
