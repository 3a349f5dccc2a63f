//! A TLS server on loopback that stands before a real daemon, and misbehaves as a test tells it.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::thread;

use apgs::Address;
use apgs::transport::{Https, Request, Response, Transport};
use rustls::pki_types::PrivateKeyDer;
use rustls::{ServerConfig, ServerConnection, StreamOwned};

use crate::daemon::Daemon;
use crate::phone::Phone;

/// A request that can be kept, and delivered at any time.
#[derive(Clone)]
pub struct Held {
    pub path: String,
    pub headers: Vec<(String, String)>,
    pub body: Option<Vec<u8>>,
    server: Arc<Https>,
}

impl Held {
    pub fn new(request: &Request<'_>, server: Arc<Https>) -> Self {
        let headers = request.headers.iter().map(|&(name, value)| (name.into(), value.into()));
        let body = request.body.map(<[u8]>::to_vec);
        Self { path: request.path.to_owned(), headers: headers.collect(), body, server }
    }

    /// Sends it to the real daemon.
    pub fn deliver(&self) -> Response {
        let headers: Vec<_> =
            self.headers.iter().map(|(name, value)| (&**name, &**value)).collect();
        let (path, body) = (&self.path, self.body.as_deref());
        self.server.send(&Request { path, headers: &headers, body, limit: u64::MAX }).unwrap()
    }
}

/// Answers a request; with none, the connection is cut.
type Behaviour = Arc<dyn Fn(Held) -> Option<Response> + Send + Sync>;

pub struct Impostor {
    url: String,
    certificate: String,
    behaviour: Arc<Mutex<Behaviour>>,
}

impl Impostor {
    /// Starts out honest, and serves until the test process ends.
    pub fn before(daemon: &Daemon) -> Self {
        let real = Address::new(&daemon.url()).unwrap().with_ca(&daemon.ca()).unwrap();
        let real = Arc::new(Https::new(real));
        let own = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
        let key = PrivateKeyDer::Pkcs8(own.signing_key.serialize_der().into());
        let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
        let tls =
            ServerConfig::builder_with_provider(provider).with_safe_default_protocol_versions();
        let tls = tls.unwrap().with_no_client_auth();
        let tls = Arc::new(tls.with_single_cert(vec![own.cert.der().clone()], key).unwrap());

        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("https://{}", listener.local_addr().unwrap());
        let behaviour: Arc<Mutex<Behaviour>> = Arc::new(Mutex::new(Arc::new(honest)));
        let shared = behaviour.clone();
        thread::spawn(move || {
            for socket in listener.incoming().map(Result::unwrap) {
                socket.set_nodelay(true).unwrap();
                let stream = StreamOwned::new(ServerConnection::new(tls.clone()).unwrap(), socket);
                let (real, behaviour) = (real.clone(), shared.clone());
                thread::spawn(move || serve(stream, &real, &behaviour));
            }
        });
        Self { url, certificate: own.cert.pem(), behaviour }
    }

    /// A phone with no account that takes this for its server.
    pub fn phone(&self) -> Phone {
        Phone::at(&self.url, &self.certificate)
    }

    /// From now on `behaviour` answers requests for `path`, and the daemon all others.
    pub fn on(
        &self,
        path: &'static str,
        behaviour: impl Fn(Held) -> Option<Response> + Send + Sync + 'static,
    ) {
        let chosen =
            move |held: Held| if held.path == path { behaviour(held) } else { honest(held) };
        *self.behaviour.lock().unwrap() = Arc::new(chosen);
    }

    pub fn be_honest(&self) {
        *self.behaviour.lock().unwrap() = Arc::new(honest);
    }
}

fn honest(request: Held) -> Option<Response> {
    Some(request.deliver())
}

fn serve(
    stream: StreamOwned<ServerConnection, TcpStream>,
    real: &Arc<Https>,
    behaviour: &Mutex<Behaviour>,
) -> io::Result<()> {
    let mut stream = BufReader::new(stream);
    loop {
        let request = read_request(&mut stream, real.clone())?;
        let behaviour = behaviour.lock().unwrap().clone();
        let Some(Response { status, body }) = behaviour(request) else { return Ok(()) };
        // The location only matters to a client that follows redirects, which ours must not.
        let head = format!(
            "HTTP/1.1 {status} -\r\nlocation: /moved\r\ncontent-length: {}\r\n\r\n",
            body.len()
        );
        stream.get_mut().write_all(&[head.into_bytes(), body].concat())?;
    }
}

fn read_request(stream: &mut impl BufRead, server: Arc<Https>) -> io::Result<Held> {
    let lines = stream.lines().take_while(|line| !line.as_ref().is_ok_and(String::is_empty));
    let head = lines.collect::<io::Result<Vec<_>>>()?;
    let path = head.first().and_then(|line| line.split(' ').nth(1));
    let path = path.ok_or(io::ErrorKind::UnexpectedEof)?.to_owned();
    let mut held = Held { path, headers: Vec::new(), body: None, server };
    for (name, value) in head.iter().filter_map(|line| line.split_once(": ")) {
        if name == "content-length" {
            let length = value.parse().unwrap();
            stream.take(length).read_to_end(held.body.insert(Vec::new()))?;
        } else if matches!(name, "authorization" | "prefer") || name.starts_with("apgs-") {
            held.headers.push((name.to_owned(), value.to_owned()));
        }
    }
    Ok(held)
}
