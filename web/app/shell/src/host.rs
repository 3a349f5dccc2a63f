//! What the worker's scripts supply, and the core's transport and runtime over that.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use apgs_core::{Error, Notice, Request, Response, Runtime, Server, ServerUrl, Transport};
use serde_json::json;
use wasm_bindgen::prelude::{JsValue, wasm_bindgen};

#[wasm_bindgen(raw_module = "./host.js")]
extern "C" {
    type HttpReply;
    #[wasm_bindgen(method, getter)]
    fn status(this: &HttpReply) -> u16;
    #[wasm_bindgen(method, getter)]
    fn body(this: &HttpReply) -> Vec<u8>;

    #[wasm_bindgen(catch)]
    fn send(
        url: &str,
        headers: &str,
        body: Option<Vec<u8>>,
        limit: f64,
    ) -> Result<HttpReply, JsValue>;
    pub fn now() -> f64;
    pub fn today() -> String;
    fn pause(milliseconds: f64);
    fn tell(message: &str);
}

#[wasm_bindgen(raw_module = "./storage.js")]
extern "C" {
    #[wasm_bindgen(catch, js_name = readCopy)]
    pub fn read_copy(index: usize) -> Result<Vec<u8>, JsValue>;
    #[wasm_bindgen(catch, js_name = writeCopy)]
    pub fn write_copy(index: usize, bytes: &[u8]) -> Result<(), JsValue>;
}

pub fn server(url: &ServerUrl) -> Server {
    let browser = Arc::new(Browser(url.clone()));
    Server::new(url.clone(), browser.clone(), browser)
}

/// Tells the page which step a call has reached.
pub fn step(name: &str) {
    tell(&json!({ "progress": { "step": name } }).to_string());
}

pub fn resealing(done: usize, total: usize) {
    // A message for each of thousands of entries would keep the page from drawing.
    if done == total || done.is_multiple_of(total.div_ceil(100)) {
        let progress = json!({ "step": "resealing", "done": done, "total": total });
        tell(&json!({ "progress": progress }).to_string());
    }
}

pub fn notify(notice: Notice) {
    let notice = match notice {
        Notice::Rollback { seen, now } => json!({ "kind": "rollback", "seen": seen, "now": now }),
        Notice::Failures(count) => json!({ "kind": "failures", "count": count }),
        Notice::NotRemembered(_) => json!({ "kind": "not-remembered" }),
        Notice::SecretUnknown => json!({ "kind": "secret-unknown" }),
        Notice::NewPassphraseRefused => json!({ "kind": "new-passphrase-refused" }),
        Notice::KeyReplacedIn(seconds) => json!({ "kind": "key-replaced-in", "seconds": seconds }),
        Notice::LeftOut(entries) => json!({ "kind": "left-out", "count": entries.len() }),
        // Only a USIM has deleted secrets.
        Notice::SecretUndeleted => return,
    };
    tell(&json!({ "notice": notice }).to_string());
}

struct Browser(ServerUrl);

impl Transport for Browser {
    fn send(&self, request: &Request<'_>) -> Result<Response, Error> {
        step("asking-server");
        let url = format!("{}{}", self.0.as_str(), request.path);
        let headers = json!(request.headers.iter().copied().collect::<BTreeMap<_, _>>());
        let body = request.body.map(<[u8]>::to_vec);
        // A browser does not tell a page why a request failed.
        let reply = send(&url, &headers.to_string(), body, request.limit as f64).map_err(|_| {
            Error::Unreachable(
                "there is no connection, its certificate is not trusted, or it does not allow \
                 this app's address"
                    .into(),
            )
        })?;
        Ok(Response { status: reply.status(), body: reply.body() })
    }
}

impl Runtime for Browser {
    fn seconds_since_1970(&self) -> u64 {
        (now() / 1000.0) as u64
    }

    fn wait(&self, span: Duration) {
        pause(span.as_secs_f64() * 1000.0);
    }

    fn run_both(&self, connect: &mut (dyn FnMut() + Send), stretch: &mut dyn FnMut()) {
        // The challenge comes second, so that it is still fresh on a slow phone.
        step("stretching");
        stretch();
        connect();
    }
}
