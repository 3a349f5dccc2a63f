// The published vectors, in the very module that the app ships.

import assert from "node:assert/strict";
import { createPrivateKey } from "node:crypto";
import fs from "node:fs";
import path from "node:path";
import { after, before, test } from "node:test";

import { launchChromium } from "../support/chromium.js";
import { Firefox } from "../support/firefox.js";
import { ROOT } from "../support/programs.js";
import { WorkerPage, picked, serveWorker } from "../support/worker-page.js";

const FOLDER = path.join(ROOT, "protocol/tests");
const read = (name) => fs.readFileSync(path.join(FOLDER, name), "utf8");
const LINES = fs
  .readdirSync(FOLDER)
  .filter((name) => name.endsWith(".jsonl"))
  .flatMap((name) => read(name).trim().split("\n"))
  .map((line) => JSON.parse(line));
const WIRE = JSON.parse(read("wire-vectors.json"));

let host;
before(async () => (host = await serveWorker()));
after(() => host?.stop());

test("every vector passes in Chromium", async (t) => {
  const args = [`--ignore-certificate-errors-spki-list=${host.spki}`];
  const chromium = await launchChromium({ args });
  t.after(() => chromium.close());
  await check(await WorkerPage.open(await chromium.newPage(), host));
});

test("every vector passes in Firefox, whose storage works too", async (t) => {
  const firefox = await Firefox.launch();
  t.after(() => firefox.close());
  const app = await WorkerPage.open(firefox, host);
  await check(app);
  await app.call("forget");
  assert.equal((await app.call("state")).status, "empty");
});

async function check(app) {
  await checkStrength(app);
  assert(LINES.length >= 242);
  const derived = await app.call("derive", { lines: LINES.map((line) => JSON.stringify(line.in)) });
  LINES.forEach((line, at) => {
    const name = JSON.stringify(line.in);
    if (line.out === "error") assert.deepEqual(Object.keys(derived[at]), ["error"], name);
    else assert.deepEqual(derived[at], line.out, name);
  });

  const der = Buffer.from(WIRE.recovery.private_key, "base64url");
  const key = createPrivateKey({ key: der, format: "der", type: "pkcs8" });
  const recoveryKey = picked(key.export({ type: "pkcs8", format: "pem" }));
  const only = (cases, ...names) =>
    cases.map((it) => Object.fromEntries(names.map((name) => [name, it[name]])));
  const wire = await app.call("deriveWire", { vectors: WIRE, recoveryKey });
  assert.deepEqual({ ...wire, secret: WIRE.secret, passphrase: WIRE.passphrase }, {
    ...WIRE,
    tags: only(WIRE.tags, "folded", "site_tag", "login_tag"),
    entries: only(WIRE.entries, "passwords", "commitment", "contents"),
    requests: only(WIRE.requests, "authorization", "reply"),
    recovery: { endorsed: true, envelope_opens: true, signed: true },
  });
}

/** Repeats, years and dates are found by the regex engine, which the module has in a small form. */
async function checkStrength(app) {
  for (const [passphrase, problem] of [
    ["Password123!", "weak"],
    ["x7#Qx7#Qx7#Qx7#Qx7#Q", "weak"],
    ["푸른하늘".repeat(5), "weak"],
    ["13\u{2028}11\u{2028}1987", "weak"],
    ["dragon 2019", "weak"],
    ["word ".repeat(300), "too-long"],
    ["푸른 하늘 은하수 2020", null],
    ["correct horse battery staple", null],
  ]) {
    assert.deepEqual(await app.call("strength", { passphrase }), { problem }, passphrase);
  }
}
