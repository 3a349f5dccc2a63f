//! One connection: its handshake, its protocol and its time-outs.
//!
//! A timer for each request would cost more than a retrieval's cryptography. So requests only
//! leave marks, and a watchdog looks at them once a second.

use std::convert::Infallible;
use std::io;
use std::net::IpAddr;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};
use std::task::{Context, Poll, ready};
use std::time::Duration;

use bytes::Bytes;
use http::{HeaderValue, Method, Request, Response, Version, header};
use http_body_util::Full;
use hyper::body::{Body, Frame, Incoming, SizeHint};
use hyper::server::conn::{http1, http2};
use hyper::service::service_fn;
use hyper_util::rt::{TokioExecutor, TokioIo};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, ReadBuf};
use tokio::time::{Instant, sleep, timeout};
use tokio_rustls::TlsAcceptor;

use super::response::PIECE;
use super::{Admission, HttpState, dispatch};
use crate::tls::ACME_PROTOCOL;

const TICK: Duration = Duration::from_secs(1);

/// How long a connection over a limit has in which to read its refusal.
const REFUSAL_TIME: Duration = Duration::from_secs(2);

/// How long a client may pause while we wait for it to finish sending what we refused.
const LINGER_PAUSE: Duration = Duration::from_secs(5);

struct Connection {
    state: Arc<HttpState>,
    peer: IpAddr,
    admission: Admission,
    /// Requests being answered.
    busy: AtomicU32,
    /// A request has begun, or a large reply has moved, since the watchdog last looked.
    active: AtomicBool,
    /// Bytes of a request's head are awaited.
    in_head: AtomicBool,
}

/// Without `tls` it speaks plain HTTP/1.1, to a proxy.
pub(super) async fn serve(
    stream: impl AsyncRead + AsyncWrite + Send + Unpin + 'static,
    peer: IpAddr,
    tls: Option<TlsAcceptor>,
    state: Arc<HttpState>,
    admission: Admission,
) {
    let connection = Arc::new(Connection {
        state,
        peer,
        admission,
        busy: AtomicU32::new(0),
        active: AtomicBool::new(false),
        in_head: AtomicBool::new(true),
    });
    let serving = handshake_and_serve(Socket { stream, marking: None }, tls, connection);
    match admission {
        Admission::Admitted => serving.await,
        Admission::OverLimit => drop(timeout(REFUSAL_TIME, serving).await),
    }
}

async fn handshake_and_serve(
    mut socket: Socket<impl AsyncRead + AsyncWrite + Send + Unpin + 'static>,
    tls: Option<TlsAcceptor>,
    connection: Arc<Connection>,
) {
    let (state, peer) = (&connection.state, connection.peer);
    let limits = &state.service.config.limits;
    let (has_ended, socket) = match tls {
        None => {
            socket.marking = Some(connection.clone());
            (connection.serve_http1(&mut socket).await, socket)
        }
        Some(tls) => {
            let mut stream = match timeout(limits.handshake_timeout.0, tls.accept(socket)).await {
                Ok(Ok(stream)) => stream,
                Ok(Err(error)) => return tracing::debug!(%peer, %error, "a handshake failed"),
                Err(_) => return tracing::debug!(%peer, "a handshake took too long"),
            };
            match stream.get_ref().1.alpn_protocol() {
                Some(b"h2") => return connection.serve_http2(stream).await,
                // The handshake was all that the CA came for.
                Some(ACME_PROTOCOL) => return,
                _ => stream.get_mut().0.marking = Some(connection.clone()),
            }
            (connection.serve_http1(&mut stream).await, stream.into_inner().0)
        }
    };
    if has_ended {
        let _ = timeout(limits.write_body_timeout.0, linger(socket.stream, state)).await;
    }
}

/// Discards what the client is still sending. Closing on it would reset the connection, and a
/// client that writes before it reads would get a broken pipe in place of its refusal.
async fn linger(mut stream: impl AsyncRead + AsyncWrite + Unpin, state: &HttpState) {
    let _ = stream.shutdown().await;
    let mut discarded = vec![0; PIECE];
    while let Ok(Ok(1..)) = timeout(LINGER_PAUSE, stream.read(&mut discarded)).await
        && !state.draining.load(Relaxed)
    {}
}

impl Connection {
    /// Says whether the connection ended by itself.
    async fn serve_http1(self: &Arc<Self>, stream: impl AsyncRead + AsyncWrite + Unpin) -> bool {
        let serving = http1::Builder::new()
            .max_buf_size(self.state.service.config.limits.header_size.get())
            .header_read_timeout(None)
            .keep_alive(self.admission == Admission::Admitted)
            .writev(false)
            .serve_connection(TokioIo::new(stream), service_fn(|request| self.answer(request)));
        self.watch(pin!(serving), |serving| serving.graceful_shutdown()).await
    }

    async fn serve_http2(self: &Arc<Self>, stream: impl AsyncRead + AsyncWrite + Unpin) {
        let limits = &self.state.service.config.limits;
        let serving = http2::Builder::new(TokioExecutor::new())
            .max_concurrent_streams(limits.http2_streams.0)
            .max_pending_accept_reset_streams(limits.http2_resets.get())
            .max_local_error_reset_streams(limits.http2_resets.get())
            .max_header_list_size(limits.header_size.0 as u32)
            // What a stranger can make us buffer on one connection.
            .initial_connection_window_size(256 << 10)
            .initial_stream_window_size(256 << 10)
            .serve_connection(TokioIo::new(stream), service_fn(|request| self.answer(request)));
        self.watch(Box::pin(serving).as_mut(), |serving| serving.graceful_shutdown()).await;
    }

    fn answer(
        self: &Arc<Self>,
        request: Request<Incoming>,
    ) -> impl Future<Output = Result<Response<Pieces>, Infallible>> + use<> {
        let busy = Busy::new(self.clone());
        let is_long = request.body().size_hint().upper().is_none_or(|length| length > PIECE as u64);
        let may_close = is_long && request.version() < Version::HTTP_2;
        let is_head = request.method() == Method::HEAD;
        async move {
            let Self { state, peer, admission, .. } = &*busy.0;
            let mut response = dispatch::respond(state, request, *peer, *admission).await;
            // A long body that is refused unread ends the connection; the client must know that.
            if may_close && !response.status().is_success() {
                response
                    .headers_mut()
                    .insert(header::CONNECTION, HeaderValue::from_static("close"));
            }
            // hyper leaves the body out in HTTP/1.1 only. In HTTP/2 it is a protocol error.
            if is_head {
                let length = std::mem::take(response.body_mut()).size_hint().lower();
                response.headers_mut().insert(header::CONTENT_LENGTH, length.into());
            }
            Ok(response.map(|whole| Pieces::new(whole, &busy.0)))
        }
    }

    /// Drives `serving` until it ends, stalls, or has been idle too long. Says whether it ended
    /// by itself.
    async fn watch<F: Future<Output = hyper::Result<()>>>(
        &self,
        mut serving: Pin<&mut F>,
        wind_down: impl Fn(Pin<&mut F>),
    ) -> bool {
        let limits = &self.state.service.config.limits;
        let (mut idle, mut in_head) = (Duration::ZERO, Duration::ZERO);
        let mut winding_down = false;
        let mut tick = pin!(sleep(TICK));
        loop {
            tokio::select! {
                biased;
                () = &mut tick => tick.as_mut().reset(Instant::now() + TICK),
                outcome = &mut serving => {
                    outcome.unwrap_or_else(|error| tracing::debug!(%error, "a connection failed"));
                    return true;
                }
            }
            if self.active.swap(false, Relaxed) || self.busy.load(Relaxed) > 0 {
                (idle, in_head) = (Duration::ZERO, Duration::ZERO);
            } else {
                idle += TICK;
                in_head += TICK * u32::from(self.in_head.load(Relaxed));
            }
            // The second limit is for a peer that does not read its reply, or ignores a GOAWAY.
            if in_head >= limits.header_timeout.0
                || idle >= limits.idle_timeout.0 + limits.body_timeout.0
            {
                return false;
            }
            if !winding_down && (idle >= limits.idle_timeout.0 || self.state.draining.load(Relaxed))
            {
                winding_down = true;
                wind_down(serving.as_mut());
            }
        }
    }
}

/// Marks a request from its head to its reply.
struct Busy(Arc<Connection>);

impl Busy {
    fn new(connection: Arc<Connection>) -> Self {
        connection.busy.fetch_add(1, Relaxed);
        connection.active.store(true, Relaxed);
        connection.in_head.store(false, Relaxed);
        Self(connection)
    }
}

impl Drop for Busy {
    fn drop(&mut self) {
        self.0.busy.fetch_sub(1, Relaxed);
    }
}

/// Hands hyper a large reply as the client takes it. hyper would copy a whole one out of its
/// reservation, and the watchdog would take a slow download for idleness.
struct Pieces {
    whole: Full<Bytes>,
    rest: Bytes,
    /// Set for a large reply.
    connection: Option<Arc<Connection>>,
}

impl Pieces {
    fn new(whole: Full<Bytes>, connection: &Arc<Connection>) -> Self {
        let is_large = whole.size_hint().lower() > PIECE as u64;
        Self { whole, rest: Bytes::new(), connection: is_large.then(|| connection.clone()) }
    }
}

impl Body for Pieces {
    type Data = Bytes;
    type Error = Infallible;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Infallible>>> {
        let Self { whole, rest, connection } = &mut *self;
        let Some(connection) = connection else { return Pin::new(whole).poll_frame(context) };
        if let Some(Ok(frame)) = ready!(Pin::new(whole).poll_frame(context)) {
            *rest = frame.into_data().unwrap_or_default();
        }
        connection.active.store(true, Relaxed);
        let piece = rest.split_to(rest.len().min(PIECE));
        Poll::Ready((!piece.is_empty()).then(|| Ok(Frame::data(piece))))
    }

    fn is_end_stream(&self) -> bool {
        self.whole.is_end_stream() && self.rest.is_empty()
    }

    fn size_hint(&self) -> SizeHint {
        SizeHint::with_exact(self.whole.size_hint().lower() + self.rest.len() as u64)
    }
}

/// The socket, beneath TLS if there is any.
struct Socket<S> {
    stream: S,
    /// Set in HTTP/1.1, where bytes that arrive between requests begin the next one's head.
    marking: Option<Arc<Connection>>,
}

impl<S: AsyncRead + Unpin> AsyncRead for Socket<S> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        ready!(Pin::new(&mut self.stream).poll_read(context, buffer))?;
        if let Some(connection) = self.marking.as_ref().filter(|it| it.busy.load(Relaxed) == 0) {
            connection.in_head.store(true, Relaxed);
        }
        Poll::Ready(Ok(()))
    }
}

impl<S: AsyncWrite + Unpin> AsyncWrite for Socket<S> {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write(context, bytes)
    }

    /// rustls always writes this way, but for one record `send` is cheaper than `writev`.
    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        records: &[io::IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        match records {
            [record] => self.poll_write(context, record),
            _ => Pin::new(&mut self.stream).poll_write_vectored(context, records),
        }
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}
