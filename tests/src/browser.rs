//! Headless Chromium, driven over WebDriver.

use std::io::{BufRead, BufReader};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};
use std::{env, fs, thread};

use base64_simd::STANDARD;
use rustix::process::{Pid, Signal, kill_process_group};
use serde_json::{Value, json};
use tempfile::TempDir;

/// WebDriver's codes for keys.
pub const TAB: &str = "\u{e004}";
pub const ENTER: &str = "\u{e007}";
pub const ESCAPE: &str = "\u{e00c}";

const PATIENCE: Duration = Duration::from_secs(60);

/// A browser with one tab. It can reach nothing but loopback.
pub struct Browser {
    driver: Child,
    agent: ureq::Agent,
    session: String,
    _scratch: TempDir,
}

impl Browser {
    /// Starts a browser that prefers `language`, with a window `width` CSS pixels wide.
    pub fn start(language: &str, width: u32) -> Self {
        let scratch = TempDir::new().unwrap();
        let mut driver = Command::new("chromedriver")
            .arg(format!("--port={}", crate::daemon::unused_address().port()))
            .envs(["HOME", "TMPDIR"].map(|name| (name, scratch.path())))
            .process_group(0)
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()
            .expect("chromedriver is in the package chromium-driver");
        let mut lines = BufReader::new(driver.stdout.take().unwrap()).lines().map_while(Result::ok);
        let ready = lines.find(|line| line.contains("started successfully")).unwrap();
        let port = ready.trim_end_matches('.').rsplit(' ').next().unwrap();
        thread::spawn(move || lines.for_each(drop));

        let config = ureq::Agent::config_builder().http_status_as_error(false).proxy(None);
        let agent = config.timeout_global(Some(PATIENCE)).build().into();
        let session = format!("http://127.0.0.1:{port}/session");
        let mut browser = Self { driver, agent, session, _scratch: scratch };
        let options = json!({
            "args": [
                "--headless",
                // Chromium's sandbox does not start as root, which is how CI runs.
                "--no-sandbox",
                "--disable-gpu",
                "--hide-scrollbars",
                // The window would load these pages of the browser's own, which doubles its cost.
                "--disable-features=WebUIOmniboxPopup,WebUIOmniboxAimPopup,InitialWebUI",
                "--disable-dev-shm-usage",
                "--no-proxy-server",
                "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1",
                format!("--accept-lang={language}"),
            ],
        });
        let wanted = json!({
            "acceptInsecureCerts": true,
            "goog:chromeOptions": options,
            "goog:loggingPrefs": { "browser": "ALL", "performance": "ALL" },
        });
        let created = browser.post("", json!({ "capabilities": { "alwaysMatch": wanted } }));
        browser.session += &format!("/{}", created["sessionId"].as_str().unwrap());
        let screen =
            json!({ "width": width, "height": 800, "deviceScaleFactor": 1, "mobile": false });
        browser.devtools("Emulation.setDeviceMetricsOverride", screen);
        browser
    }

    pub fn open(&self, url: &str) {
        self.post("/url", json!({ "url": url }));
    }

    pub fn back(&self) {
        self.post("/back", json!({}));
    }

    pub fn click(&self, selector: &str) {
        self.wait_until(&format!("document.querySelector({selector:?})?.checkVisibility()"));
        self.post(&format!("{}/click", self.element(selector)), json!({}));
    }

    /// Replaces a field's text by typing.
    pub fn fill(&self, selector: &str, text: &str) {
        self.click(selector);
        let element = self.element(selector);
        self.post(&format!("{element}/clear"), json!({}));
        self.post(&format!("{element}/value"), json!({ "text": text }));
    }

    /// Picks an option of a list, once it is there.
    pub fn select(&self, selector: &str, value: &str) {
        let option = format!("{selector} option[value='{value}']");
        self.wait_until(&format!("document.querySelector({option:?})"));
        self.post(&format!("{}/click", self.element(&option)), json!({}));
    }

    pub fn choose_file(&self, selector: &str, file: &Path) {
        self.post(&format!("{}/value", self.element(selector)), json!({ "text": file }));
    }

    /// Presses keys, wherever the focus is.
    pub fn press(&self, keys: &str) {
        let stroke =
            |key: char| ["keyDown", "keyUp"].map(|kind| json!({ "type": kind, "value": key }));
        let actions: Vec<Value> = keys.chars().flat_map(stroke).collect();
        self.post(
            "/actions",
            json!({ "actions": [{ "type": "key", "id": "keys", "actions": actions }] }),
        );
    }

    /// The value of a JavaScript expression.
    pub fn evaluate(&self, expression: &str) -> Value {
        self.post("/execute/sync", json!({ "script": format!("return {expression}"), "args": [] }))
    }

    /// Waits until the page shows `text`.
    pub fn sees(&self, text: &str) {
        self.wait_until(&format!("document.body.innerText.includes({})", json!(text)));
    }

    pub fn wait_until(&self, condition: &str) {
        let deadline = Instant::now() + PATIENCE / 3;
        while self.evaluate(&format!("Boolean({condition})")) != true {
            let shown = self.evaluate("document.body.innerText");
            assert!(Instant::now() < deadline, "never {condition}; the page shows {shown}");
            thread::sleep(Duration::from_millis(20));
        }
    }

    /// The parameters of each DevTools `event` since the last call.
    pub fn events(&self, event: &str) -> Vec<Value> {
        let parse =
            |entry: &Value| serde_json::from_str(entry["message"].as_str().unwrap()).unwrap();
        let all: Vec<Value> = self.log("performance").iter().map(parse).collect();
        let named =
            all.iter().map(|entry| &entry["message"]).filter(|entry| entry["method"] == event);
        named.map(|entry| entry["params"].clone()).collect()
    }

    /// Script errors and policy violations since the last call.
    pub fn complaints(&self) -> Vec<Value> {
        self.log("browser").into_iter().filter(|entry| entry["source"] != "network").collect()
    }

    pub fn devtools(&self, command: &str, parameters: Value) -> Value {
        self.post("/goog/cdp/execute", json!({ "cmd": command, "params": parameters }))
    }

    /// Checks that the page fits the window's width, and saves a picture of it as `name` in the
    /// folder that `APGS_SCREENSHOTS` names, if it names one.
    pub fn look(&self, name: &str) {
        let root = "document.documentElement";
        assert_eq!(
            self.evaluate(&format!("{root}.scrollWidth <= {root}.clientWidth")),
            true,
            "{name}"
        );
        if let Some(folder) = env::var_os("APGS_SCREENSHOTS") {
            let whole = json!({ "captureBeyondViewport": true });
            let picture = self.devtools("Page.captureScreenshot", whole);
            let png = STANDARD.decode_to_vec(picture["data"].as_str().unwrap()).unwrap();
            fs::write(Path::new(&folder).join(format!("{name}.png")), png).unwrap();
        }
    }

    fn log(&self, kind: &str) -> Vec<Value> {
        serde_json::from_value(self.post("/se/log", json!({ "type": kind }))).unwrap()
    }

    fn element(&self, selector: &str) -> String {
        let found = self.post("/element", json!({ "using": "css selector", "value": selector }));
        format!("/element/{}", found["element-6066-11e4-a52e-4f735466cecf"].as_str().unwrap())
    }

    fn post(&self, path: &str, body: Value) -> Value {
        let mut response =
            self.agent.post(format!("{}{path}", self.session)).send(body.to_string()).unwrap();
        let mut reply: Value = serde_json::from_reader(response.body_mut().as_reader()).unwrap();
        assert!(response.status().is_success(), "{path} {body}: {}", reply["value"]["message"]);
        reply["value"].take()
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        let _ = self.agent.delete(&self.session).call();
        let _ = kill_process_group(Pid::from_child(&self.driver), Signal::KILL);
        let _ = self.driver.wait();
    }
}
