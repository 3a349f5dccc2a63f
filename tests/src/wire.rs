//! HTTP/1.1 over TLS, byte by byte, from any loopback address.

use std::io::{self, Read, Write};
use std::net::{Ipv4Addr, SocketAddr, TcpStream};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use apgs_protocol::problem::{Code, Problem};
use rustix::net::{AddressFamily, SocketFlags, SocketType};
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use rustls::{ClientConfig, ClientConnection, RootCertStore, StreamOwned};
use serde::de::DeserializeOwned;

use crate::Daemon;

/// Where to connect, from where, and whom to trust.
#[derive(Clone)]
pub struct Target {
    pub address: SocketAddr,
    pub source: Ipv4Addr,
    pub tls: Arc<ClientConfig>,
}

pub struct Connection(pub StreamOwned<ClientConnection, TcpStream>);

#[derive(Clone, Debug)]
pub struct Response {
    pub status: u16,
    /// With their names in lower case.
    pub headers: Vec<(String, String)>,
    pub body: Vec<u8>,
}

impl Target {
    pub fn of(daemon: &Daemon) -> Self {
        Self::new(daemon.address(), &daemon.ca())
    }

    pub fn new(address: SocketAddr, ca: &Path) -> Self {
        let mut roots = RootCertStore::empty();
        roots.add(CertificateDer::from_pem_file(ca).unwrap()).unwrap();
        let tls = ClientConfig::builder_with_provider(
            rustls::crypto::aws_lc_rs::default_provider().into(),
        )
        .with_safe_default_protocol_versions()
        .unwrap()
        .with_root_certificates(roots)
        .with_no_client_auth();
        Self { address, source: Ipv4Addr::LOCALHOST, tls: Arc::new(tls) }
    }

    /// The same server, seen from `127.0.0.host`.
    pub fn from_host(&self, host: u8) -> Self {
        Self { source: Ipv4Addr::new(127, 0, 0, host), ..self.clone() }
    }

    pub fn tcp(&self) -> io::Result<TcpStream> {
        let socket = rustix::net::socket_with(
            AddressFamily::INET,
            SocketType::STREAM,
            SocketFlags::CLOEXEC,
            None,
        )?;
        rustix::net::bind(&socket, &SocketAddr::from((self.source, 0)))?;
        rustix::net::connect(&socket, &self.address)?;
        let stream = TcpStream::from(socket);
        stream.set_nodelay(true)?;
        stream.set_read_timeout(Some(Duration::from_secs(60)))?;
        Ok(stream)
    }

    /// Connects and completes the handshake.
    pub fn connect(&self) -> io::Result<Connection> {
        let mut tls =
            ClientConnection::new(self.tls.clone(), "localhost".try_into().unwrap()).unwrap();
        let mut tcp = self.tcp()?;
        tls.complete_io(&mut tcp)?;
        Ok(Connection(StreamOwned::new(tls, tcp)))
    }

    /// One request on a connection of its own.
    pub fn send(&self, request: &[u8]) -> io::Result<Response> {
        self.connect()?.send(request)
    }
}

impl Connection {
    pub fn send(&mut self, request: &[u8]) -> io::Result<Response> {
        self.write(request)?;
        self.read()
    }

    pub fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.0.write_all(bytes)?;
        self.0.flush()
    }

    pub fn read(&mut self) -> io::Result<Response> {
        read_response(&mut self.0)
    }
}

impl Response {
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.iter().find(|(other, _)| other == name).map(|(_, value)| value.as_str())
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.body).into_owned()
    }

    /// The body of a success, or the problem.
    #[track_caller]
    pub fn result<T: DeserializeOwned>(&self) -> Result<T, Box<Problem>> {
        if self.status == 200 {
            return Ok(serde_json::from_slice(&self.body).unwrap());
        }
        assert_eq!(
            self.header("content-type"),
            Some("application/problem+json"),
            "{}",
            self.text()
        );
        let problem: Box<Problem> = serde_json::from_slice(&self.body).unwrap();
        assert_eq!(problem.status, self.status);
        assert_eq!(
            self.header("retry-after"),
            problem.retry_after.map(|s| s.to_string()).as_deref()
        );
        Err(problem)
    }

    /// `None` for a success.
    #[track_caller]
    pub fn code(&self) -> Option<Code> {
        self.result::<serde_json::Value>().err().map(|problem| problem.code)
    }
}

pub fn get(path: &str) -> Vec<u8> {
    format!("GET {path} HTTP/1.1\r\nhost: localhost\r\n\r\n").into_bytes()
}

pub fn post(path: &str, headers: &[(&str, String)], body: &[u8]) -> Vec<u8> {
    [&post_head(path, headers, body.len()), body].concat()
}

pub fn post_head(path: &str, headers: &[(&str, String)], length: usize) -> Vec<u8> {
    let extra: String =
        headers.iter().map(|(name, value)| format!("{name}: {value}\r\n")).collect();
    let fixed = "host: localhost\r\ncontent-type: application/json";
    format!("POST {path} HTTP/1.1\r\n{fixed}\r\ncontent-length: {length}\r\n{extra}\r\n")
        .into_bytes()
}

/// A plain-HTTP `GET`, for the metrics listener.
pub fn get_plain(address: SocketAddr, path: &str) -> Response {
    let mut stream = TcpStream::connect(address).unwrap();
    stream.write_all(&get(path)).unwrap();
    read_response(&mut stream).unwrap()
}

fn read_response(stream: &mut impl Read) -> io::Result<Response> {
    let mut head = Vec::new();
    while !head.ends_with(b"\r\n\r\n") {
        let mut byte = [0];
        stream.read_exact(&mut byte)?;
        head.push(byte[0]);
    }
    let head = String::from_utf8(head).unwrap();
    let header = |line: &str| {
        line.split_once(": ").map(|(name, value)| (name.to_lowercase(), value.to_owned()))
    };
    let mut response = Response {
        status: head[9..12].parse().unwrap(),
        headers: head.lines().skip(1).filter_map(header).collect(),
        body: Vec::new(),
    };
    response.body =
        vec![0; response.header("content-length").map_or(0, |length| length.parse().unwrap())];
    stream.read_exact(&mut response.body)?;
    Ok(response)
}
