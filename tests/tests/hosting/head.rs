//! `HEAD`, as `curl -I` and uptime monitors send it.

use apgs_protocol::auth::Operation;
use apgs_protocol::message::{CHALLENGE_PATH, QUESTIONS_PATH, REGISTER_PATH};
use apgs_tests::Daemon;

use crate::METRICS;
use crate::programs::curl;

#[test]
fn head_gets_the_status_and_length_of_get_on_every_route() {
    let daemon = Daemon::with_config(METRICS);
    let paths = ["/", "/page/main.js", "/nothing", CHALLENGE_PATH, QUESTIONS_PATH, REGISTER_PATH];
    let paths = paths.into_iter().chain(Operation::ALL.iter().map(|operation| operation.path()));
    let public: Vec<_> = paths.map(|path| daemon.url() + path).collect();
    let monitor = ["/healthz", "/readyz", "/nothing"];
    let monitor = monitor.map(|path| format!("http://{}{path}", daemon.metrics_address())).to_vec();

    for (urls, flag, version) in
        [(&public, "--http2", "2"), (&public, "--http1.1", "1.1"), (&monitor, "--http2", "1.1")]
    {
        let ask = |method: &str| {
            let report = "%{http_version} %{http_code} %header{content-length}\n";
            let targets = urls.iter().flat_map(|url| ["-o", "/dev/null", url]);
            let flags = [method, flag, "--fail-early", "-w", report];
            curl(&daemon.ca(), &flags.into_iter().chain(targets).collect::<Vec<_>>()).ok()
        };
        let heads = ask("-I");
        assert_eq!(heads, ask("--get"));
        assert!(
            heads.starts_with(&format!("{version} 200 ")) && heads.contains(" 404 "),
            "{heads}"
        );
        assert_eq!(heads.lines().count(), urls.len());
    }
    let metrics = format!("http://{}/metrics", daemon.metrics_address());
    assert!(curl(&daemon.ca(), &["-I", &metrics]).ok().contains("200 OK"));
}
