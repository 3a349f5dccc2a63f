//! HTTP/2: frame by frame where a client must misbehave, and otherwise through h2.

use std::io::Read;
use std::sync::Arc;

use apgs_protocol::auth::{Challenge, Credentials, Operation};
use apgs_protocol::message::Update;
use apgs_protocol::reply::Done;
use apgs_tests::Daemon;
use apgs_tests::raw::User;
use apgs_tests::wire::{Connection, Target};
use bytes::Bytes;
use h2::client::SendRequest;
use h2::{Reason, RecvStream};
use http::{Request, Response};

use crate::timeouts::with_one_second_for;
use crate::{assert_closed, large_entries};

const HEADERS: u8 = 1;
const RST_STREAM: u8 = 3;
const SETTINGS: u8 = 4;
const GOAWAY: u8 = 7;
const CONTINUATION: u8 = 9;
const END_HEADERS: u8 = 4;

/// `POST https://a/v1/codes` of JSON, in HPACK. The daemon then waits for its body.
const POST: &[u8] = b"\x83\x87\x01\x01a\x04\x09/v1/codes\x0f\x10\x10application/json";

#[test]
fn streams_beyond_the_limit_are_refused() {
    let daemon = Daemon::with_config("limits.http2_streams = 4");
    let mut connection = open(&daemon);
    let streams = [1, 3, 5, 7, 9].map(|stream| frame(HEADERS, END_HEADERS, stream, POST));
    connection.write(&streams.concat()).unwrap();
    let refused = u32::from(Reason::REFUSED_STREAM).to_be_bytes().to_vec();
    assert_eq!(next(&mut connection, RST_STREAM), (9, refused));
}

#[test]
fn a_flood_of_resets_ends_the_connection() {
    let daemon = Daemon::start();
    let mut connection = open(&daemon);
    let cancel = u32::from(Reason::CANCEL).to_be_bytes();
    let pair =
        |stream| [frame(HEADERS, END_HEADERS, stream, POST), frame(RST_STREAM, 0, stream, &cancel)];
    let flood: Vec<_> = (1..200).step_by(2).flat_map(pair).collect();
    connection.write(&flood.concat()).unwrap();
    assert_eq!(farewell(&mut connection), Reason::ENHANCE_YOUR_CALM);
}

#[test]
fn a_head_without_end_ends_the_connection() {
    let daemon = Daemon::start();
    let mut connection = open(&daemon);
    let endless = frame(CONTINUATION, 0, 1, b"\x00\x01a\x01b").repeat(100);
    connection.write(&[frame(HEADERS, 0, 1, POST), endless].concat()).unwrap();
    assert_eq!(farewell(&mut connection), Reason::ENHANCE_YOUR_CALM);
}

#[test]
fn a_silent_connection_is_closed_although_it_ignores_the_goodbye() {
    let daemon = with_one_second_for("header");
    assert_closed(&mut open(&daemon).0);

    let daemon = Daemon::with_config("limits = { idle_timeout = '1s', body_timeout = '1s' }");
    let mut connection = open(&daemon);
    connection.write(&frame(HEADERS, END_HEADERS, 1, POST)).unwrap();
    assert_eq!(farewell(&mut connection), Reason::NO_ERROR);
    assert_closed(&mut connection.0);
}

#[tokio::test]
async fn large_heads_and_bodies_get_their_refusals() {
    let daemon = Daemon::start();
    let user = User::register(&daemon);
    let mut client = connect(&user.target).await;
    let stale = Challenge::new([0; 32], 0);
    assert_eq!(
        post(&mut client, &user, stale, Operation::Update, vec![b' '; 4 << 20]).await.status(),
        401
    );
    assert_eq!(
        post(&mut client, &user, stale, Operation::Lookup, vec![b' '; 1 << 20]).await.status(),
        413
    );
    let request = Request::get("https://localhost/").header("cookie", "a".repeat(17 << 10));
    let (response, _) = client.send_request(request.body(()).unwrap(), true).unwrap();
    assert_eq!(response.await.unwrap().status(), 431);
}

#[tokio::test]
async fn replies_that_nobody_reads_take_only_their_accounts_share_of_memory() {
    let daemon = Daemon::with_config(
        "accounts = { max_size = '256KiB', max_entries = 20 }\nlimits.write_body_size = '1MiB'",
    );
    let [hog, other] = [(); 2].map(|()| {
        let user = User::register(&daemon);
        let update = Update { revision: 1, put: large_entries(16), remove: vec![] };
        user.call::<Done>(Operation::Update, &update).unwrap();
        user
    });
    let mut client = connect(&hog.target).await;
    let mut unread = Vec::new();
    for user in [&hog, &hog, &hog, &hog, &other] {
        unread
            .push(post(&mut client, user, user.challenge(), Operation::Names, b"{}".into()).await);
    }
    let statuses: Vec<_> = unread.iter().map(|response| response.status().as_u16()).collect();
    assert_eq!(statuses, [200, 200, 200, 503, 200]);

    let body = unread[0].body_mut();
    while let Some(piece) = body.data().await {
        body.flow_control().release_capacity(piece.unwrap().len()).unwrap();
    }
    assert!(hog.call::<Done>(Operation::Names, &serde_json::json!({})).is_ok());
}

fn with_alpn(target: &Target) -> Target {
    let mut tls = (*target.tls).clone();
    tls.alpn_protocols = vec![b"h2".into()];
    Target { tls: Arc::new(tls), ..target.clone() }
}

fn open(daemon: &Daemon) -> Connection {
    let mut connection = with_alpn(&Target::of(daemon)).connect().unwrap();
    connection.write(b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n").unwrap();
    connection.write(&frame(SETTINGS, 0, 0, &[])).unwrap();
    next(&mut connection, SETTINGS);
    connection
}

fn frame(kind: u8, flags: u8, stream: u32, payload: &[u8]) -> Vec<u8> {
    let length = (payload.len() as u32).to_be_bytes();
    [&length[1..], &[kind, flags], &stream.to_be_bytes(), payload].concat()
}

/// The stream and payload of the next frame of this kind.
fn next(connection: &mut Connection, kind: u8) -> (u32, Vec<u8>) {
    loop {
        let mut head = [0; 9];
        connection.0.read_exact(&mut head).unwrap();
        let mut payload = vec![0; u32::from_be_bytes([0, head[0], head[1], head[2]]) as usize];
        connection.0.read_exact(&mut payload).unwrap();
        if head[3] == kind {
            return (u32::from_be_bytes(*head.last_chunk().unwrap()), payload);
        }
    }
}

fn farewell(connection: &mut Connection) -> Reason {
    u32::from_be_bytes(next(connection, GOAWAY).1[4..8].try_into().unwrap()).into()
}

async fn connect(target: &Target) -> SendRequest<Bytes> {
    let tcp = tokio::net::TcpStream::connect(target.address).await.unwrap();
    let connector = tokio_rustls::TlsConnector::from(with_alpn(target).tls);
    let tls = connector.connect("localhost".try_into().unwrap(), tcp).await.unwrap();
    let handshake =
        h2::client::Builder::new().initial_connection_window_size(1 << 30).handshake(tls);
    let (client, connection) = handshake.await.unwrap();
    tokio::spawn(connection);
    client
}

async fn post(
    client: &mut SendRequest<Bytes>,
    user: &User,
    challenge: Challenge,
    operation: Operation,
    body: Vec<u8>,
) -> Response<RecvStream> {
    let credentials = Credentials::new(&user.identity, challenge, operation, &body);
    let request = Request::post(format!("https://localhost{}", operation.path()))
        .header("content-type", "application/json")
        .header("authorization", credentials.to_header());
    let (response, mut upload) = client.send_request(request.body(()).unwrap(), false).unwrap();
    upload.send_data(body.into(), true).unwrap();
    response.await.unwrap()
}
