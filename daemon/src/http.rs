//! The public listener. A request flows one way: listener, connection, route, service, store.

mod body;
mod body_budget;
mod connection;
mod cross_origin;
mod dispatch;
mod listener;
mod monitor;
mod page;
mod response;
mod route;

use std::net::IpAddr;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Once};

use http::HeaderMap;
use ipnet::IpNet;

use self::body_budget::BodyBudget;
use self::cross_origin::AppOrigins;
pub(crate) use self::listener::{Listener, bind};
pub(crate) use self::monitor::serve as serve_monitor;
use self::route::Routes;
use crate::config::TlsSource;
use crate::limiter::AddressLimiter;
use crate::peer;
use crate::service::Service;
use crate::tls::Certificates;

/// What every connection shares.
pub(crate) struct HttpState {
    service: Arc<Service>,
    certificates: Arc<Certificates>,
    address_limiter: AddressLimiter,
    proxies: Vec<IpNet>,
    app_origins: AppOrigins,
    routes: Routes,
    body_budget: Arc<BodyBudget>,
    /// Set when the daemon is stopping.
    pub draining: AtomicBool,
}

/// Whether a connection is served, or only told that there are too many.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Admission {
    Admitted,
    OverLimit,
}

impl HttpState {
    pub fn new(service: Arc<Service>, certificates: Arc<Certificates>) -> Self {
        let limits = &service.config.limits;
        let (rate, burst) = (limits.address_requests_per_minute.0, limits.address_burst.0);
        Self {
            certificates,
            address_limiter: AddressLimiter::new(rate, burst, &service.clock),
            proxies: service.config.proxies(),
            app_origins: AppOrigins::new(&service.config.app_origins),
            routes: Routes::new(&service.metrics),
            body_budget: BodyBudget::new(limits.write_body_size.get()),
            draining: AtomicBool::new(false),
            service,
        }
    }

    fn client_address(&self, peer: IpAddr, headers: &HeaderMap) -> IpAddr {
        static WARNING: Once = Once::new();
        let TlsSource::Proxy(_) = self.service.config.tls.source else {
            return peer::client_address(peer, headers, &self.proxies);
        };
        if !headers.contains_key("x-forwarded-for") {
            WARNING.call_once(|| {
                tracing::warn!(
                    "a request came without X-Forwarded-For; unless the proxy sets it, all \
                     clients share one address's limits"
                );
            });
        }
        peer::forwarded_address(peer, headers, &self.proxies)
    }

    fn is_ready(&self) -> bool {
        let service = &self.service;
        service.is_ready() && !self.certificates.is_lacking(&service.config, &*service.clock)
    }
}
