//! Slow and silent clients. In each test only one time-out is short enough to fire.

use std::io::Write;
use std::thread::sleep;
use std::time::Duration;

use apgs_protocol::auth::Operation;
use apgs_protocol::message::SEND_CODE_PATH;
use apgs_protocol::problem::Code;
use apgs_tests::raw::User;
use apgs_tests::wire::{self, Target};
use apgs_tests::{Daemon, eventually};

use crate::{ask, assert_closed};

pub fn with_one_second_for(timeout: &str) -> Daemon {
    let mut daemon = Daemon::prepare(
        "[limits]\nheader_timeout = '1h'\nbody_timeout = '1h'\n\
         write_body_timeout = '1h'\nidle_timeout = '1h'",
    );
    daemon.configure(&format!("limits.{timeout}_timeout = '1s'"));
    daemon.launch();
    daemon
}

#[test]
fn an_unfinished_handshake_is_dropped() {
    let daemon = with_one_second_for("handshake");
    let [mut silent, mut begun] = [(); 2].map(|()| Target::of(&daemon).tcp().unwrap());
    begun.write_all(&[0x16, 3, 1, 2, 0]).unwrap();
    assert_closed(&mut silent);
    assert_closed(&mut begun);
}

#[test]
fn a_head_that_trickles_in_is_dropped_but_a_pause_between_requests_is_not() {
    let daemon = with_one_second_for("header");
    let [mut silent, mut trickling, mut pausing] =
        [(); 3].map(|()| Target::of(&daemon).connect().unwrap());
    assert_eq!((ask(&mut trickling), ask(&mut pausing)), (None, None));
    trickling.write(b"GET / HTTP/1.1\r\nslow: ").unwrap();
    eventually("the hang-up", || {
        sleep(Duration::from_millis(100));
        trickling.write(b"a").err()
    });
    assert_closed(&mut silent.0);
    assert_eq!(ask(&mut pausing), None);
}

#[test]
fn an_unfinished_body_is_refused() {
    let daemon = with_one_second_for("body");
    let request = wire::post(SEND_CODE_PATH, &[], b"{}");
    let response = Target::of(&daemon).send(&request[..request.len() - 1]).unwrap();
    assert_eq!(response.code(), Some(Code::Timeout));
}

#[test]
fn an_unfinished_write_is_refused_and_changes_nothing() {
    let daemon = with_one_second_for("write_body");
    let user = User::register(&daemon);
    let request = user.prepare(user.challenge(), Operation::Update, &user.update_of(1, &[])).bytes;
    let response = user.target.send(&request[..request.len() - 1]).unwrap();
    assert_eq!((response.code(), user.account().unwrap().revision), (Some(Code::Timeout), 1));
}

#[test]
fn an_idle_connection_is_closed() {
    let daemon = with_one_second_for("idle");
    let mut connection = Target::of(&daemon).connect().unwrap();
    assert_eq!(ask(&mut connection), None);
    assert_closed(&mut connection.0);
}
