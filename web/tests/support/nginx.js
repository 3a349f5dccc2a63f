// The phone app's host: a real nginx on loopback, with the example from config/.

import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { X509Certificate, createHash } from "node:crypto";
import { once } from "node:events";
import fs from "node:fs";
import net from "node:net";
import path from "node:path";

import { ROOT, eventually, scratchFolder } from "./programs.js";

/** What Chromium's --ignore-certificate-errors-spki-list needs to trust a certificate. */
export function spkiOf(file) {
  const key = new X509Certificate(fs.readFileSync(file)).publicKey;
  return createHash("sha256").update(key.export({ type: "spki", format: "der" })).digest("base64");
}

/** Serves a folder at https://localhost, on a free port, under a certificate of its own. */
export async function serveApp(root) {
  const [folder, port] = [scratchFolder(), await freePort()];
  const request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=app";
  const files = "-addext subjectAltName=DNS:localhost -keyout key.pem -out certificate.pem";
  execFileSync("openssl", `${request} ${files}`.split(" "), { cwd: folder, stdio: "pipe" });

  let site = fs.readFileSync(path.join(ROOT, "config/nginx-app.conf"), "utf8");
  for (const [example, ours] of [
    ["listen 443 ", `listen 127.0.0.1:${port} `],
    ["/etc/ssl/apgs-app", folder],
    ["/usr/share/apgs-app", root],
    ["access_log off", "access_log access.log"],
  ]) {
    assert(site.includes(example), example);
    site = site.replaceAll(example, ours);
  }
  const temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"];
  fs.writeFileSync(
    path.join(folder, "nginx.conf"),
    `daemon off; master_process off; pid nginx.pid; events {}
     http { access_log off; ${temporary.map((use) => `${use}_temp_path .;`).join(" ")}\n${site} }`,
  );
  const words = ["-p", folder, "-c", "nginx.conf", "-e", "stderr"];
  const child = spawn("/usr/sbin/nginx", words, { stdio: ["ignore", "ignore", "pipe"] });
  const ended = once(child, "close");
  let complaints = "";
  child.stderr.on("data", (text) => (complaints += text));
  process.on("exit", () => child.kill());
  // It writes this once it listens.
  await eventually("nginx", () => {
    assert.equal(child.exitCode, null, complaints);
    return fs.existsSync(path.join(folder, "nginx.pid"));
  });
  return {
    origin: `https://localhost:${port}`,
    spki: spkiOf(path.join(folder, "certificate.pem")),
    /** Every request that has reached it, one a line. */
    log: () => fs.readFileSync(path.join(folder, "access.log"), "utf8"),
    async stop() {
      child.kill();
      await ended;
    },
  };
}

async function freePort() {
  const server = net.createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  await once(server.close(), "close");
  return port;
}
