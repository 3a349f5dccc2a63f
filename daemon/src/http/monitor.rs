//! The loopback listener for Prometheus and for health checks.

use std::convert::Infallible;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use http::StatusCode;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use tokio::net::TcpListener;
use tokio::sync::Semaphore;

use super::response::{Response, with_type};
use super::{HttpState, listener};

const CONNECTIONS: usize = 32;
const CONNECTION_LIFE: Duration = Duration::from_secs(10);

pub(crate) async fn serve(listener: TcpListener, state: Arc<HttpState>) {
    let seats = Arc::new(Semaphore::new(CONNECTIONS));
    while let Ok(seat) = seats.clone().acquire_owned().await {
        let ((stream, _), state) = (listener::accept(|| listener.accept()).await, state.clone());
        tokio::spawn(async move {
            let service = service_fn(|request: http::Request<_>| {
                std::future::ready(Ok::<_, Infallible>(respond(&state, request.uri().path())))
            });
            let serving = http1::Builder::new()
                .keep_alive(false)
                .serve_connection(TokioIo::new(stream), service);
            let _ = tokio::time::timeout(CONNECTION_LIFE, serving).await;
            drop(seat);
        });
    }
}

fn respond(state: &HttpState, path: &str) -> Response {
    let (service, metrics) = (&state.service, &state.service.metrics);
    let (status, text) = match path {
        "/metrics" => {
            metrics.address_limiter.set(state.address_limiter.in_use() as f64);
            metrics.account_limiter.set(service.limiter_slots() as f64);
            metrics.ready.set(u8::from(state.is_ready()));
            return with_type(metrics.render().into(), "text/plain; version=0.0.4; charset=utf-8");
        }
        "/healthz" => (StatusCode::OK, "alive\n"),
        "/readyz" if state.is_ready() && !state.draining.load(Relaxed) => {
            (StatusCode::OK, "ready\n")
        }
        "/readyz" => (StatusCode::SERVICE_UNAVAILABLE, "not ready; the daemon's log says why\n"),
        _ => (StatusCode::NOT_FOUND, "try /metrics, /healthz or /readyz\n"),
    };
    let mut response = with_type(text.into(), "text/plain; charset=utf-8");
    *response.status_mut() = status;
    response
}
