//! What the daemon and the command do for the phone app. `web/tests/app` tests the app itself.

mod origins;
mod pairing;
