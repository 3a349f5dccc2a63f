// Headless Firefox that can reach nothing but loopback, driven over its own Marionette protocol.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import net from "node:net";
import path from "node:path";

import { eventually, scratchFolder } from "./programs.js";

const PREFERENCES = {
  // It takes a free port, and writes the number into the profile.
  "marionette.port": 0,

  // Every host name leads to 127.0.0.1.
  "network.dns.forceResolve": "127.0.0.1",
  "network.dns.native_https_query": false,
  "network.trr.mode": 5,
  "network.proxy.type": 0,
  "network.http.http3.enable": false,

  // Firefox's own calls are off.
  "app.normandy.enabled": false,
  "app.update.disabledForTesting": true,
  "browser.newtabpage.enabled": false,
  "browser.region.network.url": "",
  "browser.safebrowsing.downloads.enabled": false,
  "browser.safebrowsing.malware.enabled": false,
  "browser.safebrowsing.phishing.enabled": false,
  "browser.safebrowsing.update.enabled": false,
  "browser.search.update": false,
  "browser.startup.page": 0,
  "datareporting.healthreport.uploadEnabled": false,
  "datareporting.policy.dataSubmissionEnabled": false,
  "datareporting.usage.uploadEnabled": false,
  "dom.push.connection.enabled": false,
  "extensions.getAddons.cache.enabled": false,
  "extensions.systemAddon.update.enabled": false,
  "extensions.update.enabled": false,
  "media.gmp-manager.updateEnabled": false,
  "network.captive-portal-service.enabled": false,
  "network.connectivity-service.enabled": false,
  "services.settings.server": "data:,#remote-settings-dummy/v1",
  "telemetry.fog.test.localhost_port": -1,
  "toolkit.telemetry.enabled": false,
  "toolkit.telemetry.server": "data:,",

  // A test's http page stays http, and spare processes only cost time.
  "dom.security.https_first": false,
  "dom.ipc.processPrelaunch.enabled": false,
};

export class Firefox {
  #child;
  #socket;
  #received = Buffer.alloc(0);
  #waiting = new Map();
  #lastId = 0;
  #context = "content";

  /** It accepts any certificate. `environment` is all that it and its children get. */
  static async launch({ preferences = {}, environment = {} } = {}) {
    const profile = scratchFolder();
    const lines = Object.entries({ ...PREFERENCES, ...preferences }).map(
      ([name, value]) => `user_pref(${JSON.stringify(name)}, ${JSON.stringify(value)});\n`,
    );
    fs.writeFileSync(path.join(profile, "user.js"), lines.join(""));
    const firefox = new Firefox();
    firefox.#child = spawn(
      process.env.FIREFOX ?? "/usr/bin/firefox-esr",
      ["--headless", "--marionette", "--remote-allow-system-access", "--profile", profile],
      {
        stdio: "ignore",
        env: {
          PATH: process.env.PATH,
          HOME: profile,
          MOZ_CRASHREPORTER_DISABLE: "1",
          // Without this, a release ignores `services.settings.server`.
          MOZ_REMOTE_SETTINGS_DEVTOOLS: "1",
          ...environment,
        },
      },
    );
    process.on("exit", () => firefox.#child.kill());
    await firefox.#connect(path.join(profile, "MarionetteActivePort"));
    return firefox;
  }

  /** Sends one Marionette command, such as `WebDriver:Navigate`, about the page. */
  send(command, parameters) {
    return this.#sendIn("content", command, parameters);
  }

  /** The same, about the browser's own window. */
  sendToBrowser(command, parameters) {
    return this.#sendIn("chrome", command, parameters);
  }

  goto(url) {
    return this.send("WebDriver:Navigate", { url });
  }

  /** Runs a function, which may be async, among the page's own scripts. */
  evaluate(action, ...args) {
    return this.send("WebDriver:ExecuteScript", script(action, args));
  }

  /** Runs a function in the browser's own window, with all its privileges. */
  evaluateInBrowser(action, ...args) {
    return this.sendToBrowser("WebDriver:ExecuteScript", script(action, args));
  }

  async close() {
    const ended = once(this.#child, "exit");
    await this.#call("Marionette:Quit", { flags: ["eForceQuit"] }).catch(() => this.#child.kill());
    await ended;
  }

  async #connect(portFile) {
    const port = await eventually("Firefox", () => {
      assert.equal(this.#child.exitCode, null, "Firefox has ended");
      return fs.existsSync(portFile) && Number(fs.readFileSync(portFile, "utf8"));
    });
    this.#socket = net.connect({ port, host: "127.0.0.1", noDelay: true });
    this.#socket.on("data", (bytes) => this.#receive(bytes));
    this.#socket.on("error", () => {});
    this.#socket.on("close", () => {
      for (const { reject } of this.#waiting.values()) reject(new Error("Firefox has ended"));
    });
    await once(this.#socket, "data");
    await this.#call("WebDriver:NewSession", {
      acceptInsecureCerts: true,
      timeouts: { script: 90_000 },
    });
  }

  async #sendIn(context, command, parameters) {
    if (this.#context !== context) await this.#call("Marionette:SetContext", { value: context });
    this.#context = context;
    const result = await this.#call(command, parameters);
    return result && "value" in result ? result.value : result;
  }

  /** A message is its length in decimal, a colon, and JSON. */
  #call(command, parameters = {}) {
    if (this.#socket.destroyed) return Promise.reject(new Error("Firefox has ended"));
    const json = JSON.stringify([0, ++this.#lastId, command, parameters]);
    this.#socket.write(`${Buffer.byteLength(json)}:${json}`);
    return new Promise((resolve, reject) => this.#waiting.set(this.#lastId, { resolve, reject }));
  }

  #receive(bytes) {
    this.#received = Buffer.concat([this.#received, bytes]);
    for (let colon; (colon = this.#received.indexOf(":")) > 0; ) {
      const end = colon + 1 + Number(this.#received.subarray(0, colon));
      if (this.#received.length < end) return;
      const message = JSON.parse(this.#received.subarray(colon + 1, end));
      this.#received = this.#received.subarray(end);
      // The greeting is the only message that is no array.
      if (!Array.isArray(message)) continue;
      const [, id, error, result] = message;
      const { resolve, reject } = this.#waiting.get(id);
      this.#waiting.delete(id);
      if (error) reject(new Error(`${error.error}: ${error.message}`));
      else resolve(result);
    }
  }
}

function script(action, args) {
  return { script: `return (${action})(...arguments);`, args };
}
