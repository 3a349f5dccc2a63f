//! Prometheus metrics. Every label comes from a fixed list, so no request can add a series.

use std::sync::Arc;

use apgs_protocol::problem::Code;
use metrics::{Counter, Gauge, Histogram, Key, Label, Level, Metadata, Recorder};
use metrics_exporter_prometheus::{PrometheusBuilder, PrometheusRecorder};

const METADATA: Metadata<'static> = Metadata::new("apgsd", Level::INFO, None);

const SECONDS: [f64; 14] = [
    0.000_025, 0.000_1, 0.000_25, 0.000_5, 0.001, 0.002_5, 0.005, 0.01, 0.025, 0.05, 0.1, 0.5, 2.5,
    10.0,
];

/// Handles to the series. Each daemon has its own recorder, and the hot path looks nothing up.
#[derive(Clone)]
pub struct Metrics {
    recorder: Arc<PrometheusRecorder>,
    pub replays: Counter,
    pub locks: Counter,
    pub sms_sent: Counter,
    pub sms_failures: Counter,
    pub mail_sent: Counter,
    pub mail_failures: Counter,
    pub undeliverable: Counter,
    pub connections_refused: Counter,
    pub connections: Gauge,
    pub ready: Gauge,
    pub address_limiter: Gauge,
    pub account_limiter: Gauge,
    pub spent_challenges: Gauge,
    pub store_sync: Histogram,
    pub store_nearly_full: Gauge,
    pub store_unscrubbed: Gauge,
    pub audit_sync: Histogram,
    pub audit_lag: Gauge,
    pub audit_sequence: Gauge,
    pub certificate_expiry: Gauge,
    pub acme_failures: Gauge,
    pub last_backup: Gauge,
    pub backup_failures: Counter,
    pub journal_enabled: Gauge,
    pub journal_complete: Gauge,
    pub journal_failures: Counter,
    pub journal_sync: Histogram,
}

/// The series of one route that every request to it touches.
pub(crate) struct RouteMetrics {
    pub successes: Counter,
    pub duration: Histogram,
}

impl Metrics {
    #[expect(clippy::expect_used, reason = "the only error is an empty list of buckets")]
    pub fn new() -> Self {
        let builder = PrometheusBuilder::new().set_buckets(&SECONDS).expect("there are buckets");
        let recorder = builder.build_recorder();
        let counter = |name: &'static str, help: &'static str| {
            recorder.describe_counter(name.into(), None, help.into());
            recorder.register_counter(&Key::from_static_name(name), &METADATA)
        };
        let gauge = |name: &'static str, help: &'static str| {
            recorder.describe_gauge(name.into(), None, help.into());
            recorder.register_gauge(&Key::from_static_name(name), &METADATA)
        };
        let histogram = |name: &'static str, help: &'static str| {
            recorder.describe_histogram(name.into(), None, help.into());
            recorder.register_histogram(&Key::from_static_name(name), &METADATA)
        };
        recorder.describe_counter(REQUESTS.into(), None, "Requests by route and outcome".into());
        recorder.describe_histogram(DURATION.into(), None, "Time to answer a request".into());
        Self {
            replays: counter("apgs_replays_total", "Proofs shown a second time"),
            locks: counter("apgs_locks_total", "Waits started by a wrong passphrase"),
            sms_sent: counter("apgs_sms_sent_total", "Texts that the gateway took"),
            sms_failures: counter("apgs_sms_failures_total", "Texts that the gateway did not take"),
            mail_sent: counter("apgs_mail_sent_total", "Mails that the mail server took"),
            mail_failures: counter(
                "apgs_mail_failures_total",
                "Mails that the mail server did not take",
            ),
            undeliverable: counter(
                "apgs_undeliverable_total",
                "Texts and mails refused because of their number or address",
            ),
            connections_refused: counter(
                "apgs_connections_refused_total",
                "Connections over a limit",
            ),
            connections: gauge("apgs_connections", "Open connections"),
            ready: gauge("apgs_ready", "1 while requests can be served"),
            address_limiter: gauge("apgs_address_limiter_slots", "Address limiter slots in use"),
            account_limiter: gauge("apgs_account_limiter_slots", "Account limiter slots in use"),
            spent_challenges: gauge("apgs_spent_challenges", "Size of the replay set"),
            store_sync: histogram("apgs_store_sync_seconds", "Time to make a commit durable"),
            store_nearly_full: gauge("apgs_store_nearly_full", "1 while writes lack disk space"),
            store_unscrubbed: gauge(
                "apgs_store_unscrubbed",
                "1 while erased data awaits a rebuild",
            ),
            audit_sync: histogram(
                "apgs_audit_sync_seconds",
                "Time to write and sync audit records",
            ),
            audit_lag: gauge("apgs_audit_lag_seconds", "Age of the oldest record in the last sync"),
            audit_sequence: gauge("apgs_audit_sequence", "Number of the last audit record"),
            certificate_expiry: gauge(
                "apgs_certificate_expiry_timestamp_seconds",
                "When the TLS certificate expires; 0 if the daemon has none",
            ),
            acme_failures: gauge(
                "apgs_acme_consecutive_failures",
                "Attempts to get a certificate that have failed since the last success",
            ),
            last_backup: gauge(
                "apgs_last_backup_timestamp_seconds",
                "When the last saved backup was taken; 0 if there is none",
            ),
            backup_failures: counter("apgs_backup_failures_total", "Scheduled backups that failed"),
            journal_enabled: gauge("apgs_journal_enabled", "1 if backup.journal is set"),
            journal_complete: gauge(
                "apgs_journal_complete",
                "1 while a saved backup and the journal hold every change",
            ),
            journal_failures: counter(
                "apgs_journal_failures_total",
                "Times that the journal stopped",
            ),
            journal_sync: histogram(
                "apgs_journal_sync_seconds",
                "Time to write and sync the journal",
            ),
            recorder: Arc::new(recorder),
        }
    }

    pub(crate) fn route(&self, route: &'static str) -> RouteMetrics {
        let key = Key::from_parts(DURATION, vec![Label::new("route", route)]);
        let duration = self.recorder.register_histogram(&key, &METADATA);
        RouteMetrics { successes: self.requests(route, "ok"), duration }
    }

    pub(crate) fn count_refusal(&self, route: &'static str, code: Code) {
        self.requests(route, code.name()).increment(1);
    }

    /// Folds recorded samples into their buckets, which keeps memory flat between scrapes.
    pub(crate) fn upkeep(&self) {
        self.recorder.handle().run_upkeep();
    }

    pub(crate) fn render(&self) -> String {
        self.recorder.handle().render()
    }

    fn requests(&self, route: &'static str, outcome: &'static str) -> Counter {
        let labels = vec![Label::new("route", route), Label::new("outcome", outcome)];
        self.recorder.register_counter(&Key::from_parts(REQUESTS, labels), &METADATA)
    }
}

impl Default for Metrics {
    fn default() -> Self {
        Self::new()
    }
}

const REQUESTS: &str = "apgs_requests_total";
const DURATION: &str = "apgs_request_duration_seconds";
