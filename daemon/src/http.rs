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

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use ipnet::IpNet;

use self::cross_origin::AppOrigins;
pub(crate) use self::listener::{Open, bind, serve};
pub(crate) use self::monitor::serve as serve_monitor;
use self::room::Room;
use self::routes::Route;
use crate::limiter::Limiter;
use crate::metrics::RouteMetrics;
use crate::service::Service;

/// What every connection shares.
pub(crate) struct Front {
    service: Arc<Service>,
    address_limiter: Limiter,
    proxies: Vec<IpNet>,
    app_origins: AppOrigins,
    /// Each route with its path and its series.
    routes: Vec<(Route, &'static str, RouteMetrics)>,
    room: Arc<Room>,
    /// Set when the daemon is stopping.
    pub draining: AtomicBool,
}

impl Front {
    pub fn new(service: Arc<Service>) -> Self {
        let limits = &service.config.limits;
        let (rate, burst) = (limits.address_requests_per_minute.0, limits.address_burst.0);
        let with_metrics = |(route, path)| (route, path, service.metrics.route(path));
        Self {
            address_limiter: Limiter::new(rate, burst, service.clock.clone()),
            proxies: service.config.proxies(),
            app_origins: AppOrigins::new(&service.config.app_origins),
            routes: Route::all().map(with_metrics).collect(),
            room: Room::new(limits.write_body_size.get()),
            draining: AtomicBool::new(false),
            service,
        }
    }
}
