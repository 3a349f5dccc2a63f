//! The phone app's WebAssembly module: the core, over a passkey and a browser's storage.
//!
//! It runs in a Web Worker. `../worker/api.d.ts` describes its calls, and `docs/app-internals.md`
//! what it stores.

#![warn(clippy::unwrap_used, clippy::panic)]

mod app;
mod arguments;
mod calls;
mod card;
mod failure;
mod host;
mod kit;
mod qr_code;
mod record;
mod search;
mod storage;

use serde_json::json;
use wasm_bindgen::prelude::wasm_bindgen;
use zeroize::Zeroizing;

/// All that the worker holds between calls.
#[wasm_bindgen]
#[derive(Default)]
pub struct Shell(app::App);

#[wasm_bindgen]
impl Shell {
    #[wasm_bindgen(constructor)]
    pub fn new() -> Self {
        Self::default()
    }

    /// Runs a call with its arguments in JSON, and gives `{"result": …}` or `{"failure": …}`.
    /// `pixels` are those of the arguments' image, if there is one.
    pub fn call(&mut self, name: &str, arguments: String, pixels: &[u8]) -> String {
        match calls::run(&mut self.0, name, &Zeroizing::new(arguments), pixels) {
            Ok(result) => json!({ "result": result }),
            Err(failure) => json!({ "failure": failure }),
        }
        .to_string()
    }
}
