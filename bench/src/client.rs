//! The load's side of a retrieval and of a write. Every reply is opened and checked.

use std::error::Error;
use std::io::Write;
use std::net::{Ipv4Addr, SocketAddr};
use std::path::Path;
use std::rc::Rc;
use std::sync::Arc;

use apgs_protocol::auth::{Binding, Challenge, Credentials, Operation};
use apgs_protocol::message::{CHALLENGE_PATH, ChallengeReply, Entries, Lookup, Update};
use apgs_protocol::reply::{self, Done, Reply, SealedReply};
use bytes::Bytes;
use http_body_util::{BodyExt, Full};
use hyper::client::conn::http2;
use hyper_util::rt::{TokioExecutor, TokioIo};
use rustls::crypto::{CryptoProvider, aws_lc_rs};
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use rustls::{ClientConfig, RootCertStore};
use serde::de::DeserializeOwned;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpSocket, TcpStream};
use tokio_rustls::TlsConnector;
use tokio_rustls::client::TlsStream;

use crate::accounts::{Owner, SITES};

pub type Outcome<T> = Result<T, Box<dyn Error>>;

#[derive(Clone, Copy)]
pub enum Protocol {
    Http1,
    Http2,
}

/// A server, and the accounts to draw from.
#[derive(Clone)]
pub struct Target {
    address: SocketAddr,
    source: Option<Ipv4Addr>,
    /// For each [`Protocol`].
    tls: [Arc<ClientConfig>; 2],
    owners: Rc<[Owner]>,
    sites: usize,
}

pub struct Client {
    target: Target,
    transport: Transport,
    /// The body of the last reply.
    body: Vec<u8>,
}

enum Transport {
    Http1(Box<TlsStream<TcpStream>>),
    Http2(http2::SendRequest<Full<Bytes>>),
}

impl Target {
    pub fn new(address: SocketAddr, ca: &Path, owners: Rc<[Owner]>) -> Self {
        let tls = [&b"http/1.1"[..], b"h2"].map(|protocol| {
            // One cipher and one key exchange, so that both servers must use the same.
            let provider = CryptoProvider {
                cipher_suites: vec![aws_lc_rs::cipher_suite::TLS13_AES_128_GCM_SHA256],
                kx_groups: vec![aws_lc_rs::kx_group::X25519],
                ..aws_lc_rs::default_provider()
            };
            let mut roots = RootCertStore::empty();
            roots.add(CertificateDer::from_pem_file(ca).unwrap()).unwrap();
            let builder = ClientConfig::builder_with_provider(provider.into());
            let builder = builder.with_protocol_versions(&[&rustls::version::TLS13]).unwrap();
            let mut config = builder.with_root_certificates(roots).with_no_client_auth();
            config.alpn_protocols = vec![protocol.to_vec()];
            config.resumption = rustls::client::Resumption::disabled();
            Arc::new(config)
        });
        Self { address, source: None, tls, owners, sites: SITES.len() }
    }

    pub fn only_first_entry(self) -> Self {
        Self { owners: Rc::new([Owner::new(0)]), sites: 1, ..self }
    }

    pub fn at(self, address: SocketAddr) -> Self {
        Self { address, ..self }
    }

    /// Connects from `127.0.0.host`.
    pub fn via_host(&self, host: u8) -> Self {
        Self { source: Some(Ipv4Addr::new(127, 0, 0, host)), ..self.clone() }
    }

    pub async fn connect(&self, protocol: Protocol) -> Outcome<Client> {
        let socket = TcpSocket::new_v4()?;
        socket.set_nodelay(true)?;
        if let Some(source) = self.source {
            socket.bind((source, 0).into())?;
        }
        let connector = TlsConnector::from(self.tls[protocol as usize].clone());
        let stream =
            connector.connect("localhost".try_into()?, socket.connect(self.address).await?).await?;
        let transport = match protocol {
            Protocol::Http1 => Transport::Http1(Box::new(stream)),
            Protocol::Http2 => {
                let (sender, connection) =
                    http2::handshake(TokioExecutor::new(), TokioIo::new(stream)).await?;
                tokio::spawn(connection);
                Transport::Http2(sender)
            }
        };
        Ok(Client { target: self.clone(), transport, body: Vec::new() })
    }
}

impl Client {
    /// Another stream on this HTTP/2 connection.
    pub fn another_stream(&self) -> Self {
        let Transport::Http2(sender) = &self.transport else { panic!("HTTP/1.1 has one stream") };
        Self {
            target: self.target.clone(),
            transport: Transport::Http2(sender.clone()),
            body: Vec::new(),
        }
    }

    /// One whole retrieval, of a random site of a random account.
    pub async fn retrieve(&mut self) -> Outcome<()> {
        let owners = self.target.owners.clone();
        let site = rand::random_range(0..self.target.sites);
        self.look_up(&owners[rand::random_range(0..owners.len())], site).await.map(drop)
    }

    /// What `apgs change` asks of the server: a retrieval, then a signed and synced write.
    pub async fn change(&mut self) -> Outcome<()> {
        let owners = self.target.owners.clone();
        let owner = &owners[rand::random_range(0..owners.len())];
        // Two clients can draw one account. The loser reads again, as the real one does.
        for _ in 0..5 {
            let revision = self.look_up(owner, 0).await?;
            if self.write(owner, revision).await?.is_some() {
                return Ok(());
            }
        }
        Err("five conflicts in a row".into())
    }

    /// Returns the account's revision.
    pub async fn look_up(&mut self, owner: &Owner, site: usize) -> Outcome<u64> {
        let challenge = self.challenge().await?;
        let body = serde_json::to_vec(&Lookup { sites: vec![owner.tags[site]] })?;
        let binding = Binding::new(challenge, owner.card_id, Operation::Lookup, &body);
        let credentials = Credentials::unsigned(binding, owner.identifier.clone(), &owner.verifier);
        let status = self.post(&credentials, &body).await?;
        let reply: Reply<Entries> = self.open(status, owner, &credentials)?;
        match &reply.result.entries[..] {
            [entry] if entry.site == owner.tags[site] && entry.current == owner.random(site) => {
                Ok(reply.revision)
            }
            _ => Err("the reply holds the wrong entry".into()),
        }
    }

    /// Returns the new revision, or `None` after a conflict.
    pub async fn write(&mut self, owner: &Owner, revision: u64) -> Outcome<Option<u64>> {
        let identity = owner.identity();
        let put = vec![owner.entry(&identity, rand::random_range(0..SITES.len()))];
        let body = serde_json::to_vec(&Update { revision, put, remove: Vec::new() })?;
        let credentials =
            Credentials::new(&identity, self.challenge().await?, Operation::Update, &body);
        match self.post(&credentials, &body).await? {
            409 => Ok(None),
            status => Ok(Some(self.open::<Done>(status, owner, &credentials)?.revision)),
        }
    }

    /// Two requests: a challenge, or failing that the last one, and a bad proof for `victim`'s card.
    pub async fn guess(&mut self, victim: &Owner, last: &mut Challenge) -> Outcome<()> {
        if self.exchange(CHALLENGE_PATH, None).await? == 200 {
            *last = serde_json::from_slice::<ChallengeReply>(&self.body)?.challenge;
        }
        let body = serde_json::to_vec(&Lookup { sites: vec![victim.tags[0]] })?;
        let binding = Binding::new(*last, victim.card_id, Operation::Lookup, &body);
        let wrong = rand::random::<[u8; 32]>();
        match self.post(&Credentials::unsigned(binding, wrong.into(), &wrong.into()), &body).await?
        {
            401 | 429 => Ok(()),
            status => Err(format!("a bad proof got status {status}").into()),
        }
    }

    /// The two reply bodies of one retrieval of the first entry.
    pub async fn sample(&mut self) -> Outcome<[String; 2]> {
        let owner = Owner::new(0);
        let challenge = self.challenge().await?;
        let first = String::from_utf8(self.body.clone())?;
        let body = serde_json::to_vec(&Lookup { sites: vec![owner.tags[0]] })?;
        self.post(&Credentials::new(&owner.identity(), challenge, Operation::Lookup, &body), &body)
            .await?;
        Ok([first, String::from_utf8(self.body.clone())?])
    }

    /// Ends the connection as a polite client does.
    pub async fn close(self) -> Outcome<()> {
        if let Transport::Http1(mut stream) = self.transport {
            stream.shutdown().await?;
        }
        Ok(())
    }

    async fn challenge(&mut self) -> Outcome<Challenge> {
        let status = self.exchange(CHALLENGE_PATH, None).await?;
        Ok(self.success::<ChallengeReply>(status)?.challenge)
    }

    async fn post(&mut self, credentials: &Credentials, body: &[u8]) -> Outcome<u16> {
        self.exchange(
            credentials.binding().operation().path(),
            Some((&credentials.to_header(), body)),
        )
        .await
    }

    fn open<T: DeserializeOwned>(
        &self,
        status: u16,
        owner: &Owner,
        credentials: &Credentials,
    ) -> Outcome<Reply<T>> {
        let sealed = self.success::<SealedReply>(status)?.sealed;
        Ok(reply::open(&owner.verifier, credentials.binding(), &sealed)?)
    }

    fn success<T: DeserializeOwned>(&self, status: u16) -> Outcome<T> {
        match status {
            200 => Ok(serde_json::from_slice(&self.body)?),
            _ => Err(format!("status {status}: {}", String::from_utf8_lossy(&self.body)).into()),
        }
    }

    /// A `GET`, or a `POST` of an authorization and a body. Leaves the reply's body in `self.body`.
    async fn exchange(&mut self, path: &str, post: Option<(&str, &[u8])>) -> Outcome<u16> {
        self.body.clear();
        match &mut self.transport {
            Transport::Http1(stream) => exchange_http1(stream, &mut self.body, path, post).await,
            Transport::Http2(sender) => {
                let request = http::Request::builder().uri(format!("https://localhost{path}"));
                let request = match post {
                    None => request.body(Full::default()),
                    Some((authorization, body)) => request
                        .method("POST")
                        .header("content-type", "application/json")
                        .header("authorization", authorization)
                        .body(Full::from(body.to_vec())),
                };
                sender.ready().await?;
                let (head, body) = sender.send_request(request?).await?.into_parts();
                self.body.extend_from_slice(&body.collect().await?.to_bytes());
                Ok(head.status.as_u16())
            }
        }
    }
}

/// Without hyper's client, which costs as much as its server and so could not saturate it.
async fn exchange_http1(
    stream: &mut TlsStream<TcpStream>,
    buffer: &mut Vec<u8>,
    path: &str,
    post: Option<(&str, &[u8])>,
) -> Outcome<u16> {
    match post {
        None => Write::write_fmt(
            buffer,
            format_args!("GET {path} HTTP/1.1\r\nhost: localhost\r\n\r\n"),
        )?,
        Some((authorization, body)) => {
            let head = format_args!(
                "POST {path} HTTP/1.1\r\nhost: localhost\r\ncontent-type: application/json\r\n\
                 content-length: {}\r\nauthorization: {authorization}\r\n\r\n",
                body.len()
            );
            Write::write_fmt(buffer, head)?;
            buffer.extend_from_slice(body);
        }
    }
    stream.write_all(buffer).await?;
    stream.flush().await?;

    buffer.clear();
    buffer.reserve(4096);
    loop {
        if stream.read_buf(buffer).await? == 0 {
            return Err("the server closed the connection".into());
        }
        let mut headers = [httparse::EMPTY_HEADER; 16];
        let mut response = httparse::Response::new(&mut headers);
        let httparse::Status::Complete(start) = response.parse(buffer)? else { continue };
        let length = response
            .headers
            .iter()
            .find(|header| header.name.eq_ignore_ascii_case("content-length"));
        let length: usize = str::from_utf8(length.ok_or("no content-length")?.value)?.parse()?;
        let status = response.code.unwrap_or_default();
        if buffer.len() >= start + length {
            buffer.drain(..start);
            return Ok(status);
        }
    }
}
