//! The public listener. A request flows one way: listener, connection, route, service, store.

mod body;
mod connection;
mod cross_origin;
mod listener;
mod monitor;
mod page;
mod response;
mod room;
mod routes;

use std::net::IpAddr;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Once};

use http::HeaderMap;
use ipnet::IpNet;

use self::cross_origin::AppOrigins;
pub(crate) use self::listener::{Listener, bind};
pub(crate) use self::monitor::serve as serve_monitor;
use self::room::Room;
use self::routes::Route;
use crate::config::TlsSource;
use crate::limiter::AddressLimiter;
use crate::metrics::RouteMetrics;
use crate::peer;
use crate::service::Service;
use crate::tls::Certificates;

/// What every connection shares.
pub(crate) struct Front {
    service: Arc<Service>,
    certificates: Arc<Certificates>,
    address_limiter: AddressLimiter,
    proxies: Vec<IpNet>,
    app_origins: AppOrigins,
    /// Each route with its path and its series.
    routes: Vec<(Route, &'static str, RouteMetrics)>,
    room: Arc<Room>,
    /// Set when the daemon is stopping.
    pub draining: AtomicBool,
}

impl Front {
    pub fn new(service: Arc<Service>, certificates: Arc<Certificates>) -> Self {
        let limits = &service.config.limits;
        let (rate, burst) = (limits.address_requests_per_minute.0, limits.address_burst.0);
        let with_metrics = |(route, path)| (route, path, service.metrics.route(path));
        Self {
            certificates,
            address_limiter: AddressLimiter::new(rate, burst, &service.clock),
            proxies: service.config.proxies(),
            app_origins: AppOrigins::new(&service.config.app_origins),
            routes: Route::all().map(with_metrics).collect(),
            room: Room::new(limits.write_body_size.get()),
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
