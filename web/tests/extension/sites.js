// The tests' web sites: any host name, over https and http, served on loopback.

import { execFileSync } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import http from "node:http";
import https from "node:https";
import path from "node:path";

import { scratchFolder } from "../support/programs.js";

export const USERNAME = `<label>E-mail <input id="user" name="email" autocomplete="username"></label>`;
export const PASSWORD = `<label>Password <input id="password" type="password"
  autocomplete="current-password"></label>`;
export const LOGIN = `<form>${USERNAME}${PASSWORD}<button>Log in</button></form>`;
export const CODE = `<form><label>Code <input id="code" autocomplete="one-time-code"></label></form>`;

export const signUpForm = (attributes = "") =>
  `<form>${USERNAME}${newPasswords(attributes)}<button>Create account</button></form>`;
export const changeForm = (attributes = "") =>
  `<form>${PASSWORD}${newPasswords(attributes)}<button>Change password</button></form>`;
/** A change whose new boxes are disabled until the page calls `unlockBoxes`. */
export const lockedChangeForm = (script = "") => `${changeForm("disabled")}<script>
  window.unlockBoxes = () => (document.getElementById("new").disabled = again.disabled = false);
  ${script}
</script>`;
export const frame = (url, attributes = "") =>
  `<iframe src="${url}" width="500" height="260" ${attributes}></iframe>`;

function newPasswords(attributes) {
  const box = (id) =>
    `<input id="${id}" type="password" autocomplete="new-password" ${attributes}>`;
  return `<label>New password ${box("new")}</label><label>Repeat it ${box("again")}</label>`;
}

/** Runs in each page: `values()` gives the filled inputs by id, with those of all its frames. */
function reporter() {
  // A page with a closed shadow root adds it here.
  window.roots = [document];
  const all = (selector) => window.roots.flatMap((root) => [...root.querySelectorAll(selector)]);
  const ask = ({ contentWindow }) =>
    new Promise((resolve) => {
      const { port1, port2 } = new MessageChannel();
      port1.onmessage = ({ data }) => resolve(data);
      contentWindow.postMessage("values", "*", [port2]);
    });
  window.values = async () => {
    const own = all("input").filter((it) => it.value);
    const inner = await Promise.all(all("iframe").map(ask));
    return Object.assign(Object.fromEntries(own.map((it) => [it.id, it.value])), ...inner);
  };
  addEventListener("message", async ({ data, ports }) => {
    if (data === "values") ports[0].postMessage(await window.values());
  });
}

export class Sites {
  #pages = new Map();
  #servers;

  /** The browsers are told to use these in place of 443 and 80. */
  ports = {};

  static async start() {
    const sites = new Sites();
    const file = path.join(scratchFolder(), "site.pem");
    const request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test";
    execFileSync("openssl", [...request.split(" "), "-keyout", file, "-out", `${file}.crt`], {
      stdio: "ignore",
    });
    const identity = { key: fs.readFileSync(file), cert: fs.readFileSync(`${file}.crt`) };
    const serve = (...exchange) => sites.#serve(...exchange);
    sites.#servers = { https: https.createServer(identity, serve), http: http.createServer(serve) };
    for (const [scheme, server] of Object.entries(sites.#servers)) {
      await once(server.listen(0, "127.0.0.1"), "listening");
      sites.ports[scheme] = server.address().port;
    }
    return sites;
  }

  /** Publishes a page, and gives its URL. A bare host means https. */
  page(host, body, headers = {}) {
    const name = `/${this.#pages.size}`;
    this.#pages.set(name, { body, headers });
    return new URL(name, host.includes("://") ? host : `https://${host}`).href;
  }

  stop() {
    for (const server of Object.values(this.#servers)) server.close().closeAllConnections();
  }

  #serve(request, response) {
    const page = this.#pages.get(request.url);
    if (!page) return response.writeHead(404).end();
    response.writeHead(200, { "content-type": "text/html; charset=utf-8", ...page.headers });
    response.end(`<!doctype html><title>Test</title>
      <style>label { display: block; margin: 8px } input { width: 200px; height: 24px }</style>
      <script>(${reporter})()</script><body>${page.body}`);
  }
}
