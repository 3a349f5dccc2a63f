// What the app must not keep, show or run.

import assert from "node:assert/strict";
import { once } from "node:events";
import fs from "node:fs";
import http from "node:http";
import path from "node:path";
import { test } from "node:test";

import { eventually, PASSPHRASE } from "../support/programs.js";
import { phoneOf, unlock } from "./support/flows.js";
import { filesUnder, secretsIn } from "./support/storage.js";
import { World } from "./support/world.js";

const SITE = "quokka-savings.example";
const LOGIN = "mina.quokka";
const MARKUP = "<img src=x onerror=alert(1)><b>bold</b>";
const MINUTE = 60_000;
let computer, password, phone;

const world = World.forThisFile(async () => {
  computer = await world.computer();
  password = await computer.ok("get", SITE, "--login", LOGIN, "--create");
  phone = await phoneOf(world, computer, { onDisk: true });
});

/** Moves the page's wall clock, as the phone's sleep does while its timers stand still. */
function sleep(milliseconds) {
  return phone.page.evaluate((span) => {
    const now = Date.now.bind(Date);
    Date.now = () => now() + span;
  }, milliseconds);
}

async function heap() {
  let snapshot = "";
  const add = ({ chunk }) => (snapshot += chunk);
  phone.devtools.on("HeapProfiler.addHeapSnapshotChunk", add);
  await phone.devtools.send("HeapProfiler.takeHeapSnapshot");
  phone.devtools.off("HeapProfiler.addHeapSnapshotChunk", add);
  const strings = JSON.parse(snapshot).strings.join("\n");
  return [SITE, LOGIN, password, PASSPHRASE].filter((text) => strings.includes(text));
}

test("each showing of a password is a request to the server", async () => {
  for (const time of ["first", "second"]) {
    await phone.sees(SITE);
    const earlier = world.network.posts.length;
    await phone.tap(SITE);
    assert.equal(await phone.copies("copyPassword"), password);
    assert.deepEqual(world.network.posts.slice(earlier), ["/v1/lookup"], time);
    await phone.tap("back");
  }
});

test("use keeps the app open, and idle minutes in the background leave no key or name", async () => {
  await sleep(4 * MINUTE);
  await phone.tap(SITE);
  await sleep(4 * MINUTE);
  await phone.tap("show");
  await phone.sees(password);
  assert.deepEqual((await heap()).slice(0, 3), [SITE, LOGIN, password]);
  const [worker] = phone.page.workers();
  assert(worker);

  const other = await phone.context.newPage();
  await eventually("the background", () => phone.page.evaluate(() => document.hidden));
  assert.equal(await phone.page.$eval("body", (body) => getComputedStyle(body).opacity), "0");
  await sleep(5 * MINUTE);
  await phone.sees("unlockTitle");
  await other.close();
  await phone.page.bringToFront();
  assert(!phone.page.workers().includes(worker));
  assert.deepEqual(await heap(), []);
});

test("the first tap after the idle time locks, and the user chooses that time", async () => {
  await unlock(phone);
  await phone.tap("settings");
  await (await phone.field("idleLock")).select("1");
  // All in one task, so that no timer can come first.
  const left = await phone.page.evaluate((span) => {
    const now = Date.now();
    Date.now = () => now + span;
    document.querySelector("button").click();
    return document.body.childElementCount;
  }, MINUTE);
  assert.equal(left, 0);
  await unlock(phone);
  await phone.tap("settings");
  assert.equal(await (await phone.field("idleLock")).evaluate((select) => select.value), "1");
  await (await phone.field("idleLock")).select("30");
  await phone.tap("back");
});

test("markup in a name or in the server's words stays text", async () => {
  const injected = () => phone.page.$$eval("main img, main b", (all) => all.length);
  const label = "<b>bold<b> & <img src=x>";
  await computer.ok("get", label, "--login", MARKUP, "--create");
  await phone.tap("refresh");
  await phone.sees(MARKUP);
  await phone.inspect("markup");
  assert.equal(await injected(), 0);
  await phone.tap(label);
  await phone.sees("copyPassword");
  await phone.sees(MARKUP);
  assert.equal(await injected(), 0);

  world.network.refuseWith({
    type: "about:blank",
    code: "invalid",
    status: 422,
    title: MARKUP,
    detail: `Try ${MARKUP}`,
  });
  await phone.tap("history");
  await phone.shows("serverRefused");
  await phone.sees(`Try ${MARKUP}`);
  assert.equal(await injected(), 0);
});

test("the page's own policy refuses markup, inline scripts and other workers", async () => {
  const policyOf = (html) => /default-src[^"]*/.exec(html)[0];
  const tag = policyOf(fs.readFileSync(path.join(world.served, "index.html"), "utf8"));
  const header = await phone.page.evaluate(async () => {
    const { headers } = await fetch("SHA256SUMS");
    return headers.get("content-security-policy");
  });
  assert.equal(header, `${tag}; frame-ancestors 'none'`);

  const refused = await phone.page.evaluate(() =>
    [
      () => (document.createElement("div").innerHTML = "<b>"),
      () => (document.createElement("script").text = "1"),
      () => new Worker("icons/icon.svg"),
    ].map((attempt) => {
      try {
        return Boolean(attempt()) && "allowed";
      } catch (error) {
        return error.name;
      }
    }),
  );
  assert.deepEqual(refused, ["TypeError", "TypeError", "TypeError"]);
  await eventually("the reports", () => world.faults.length >= refused.length);
  world.faults.length = 0;
});

test("the app does not run in a frame, even on a host that sends no headers", async (t) => {
  const types = { ".html": "text/html", ".js": "text/javascript", ".css": "text/css" };
  const frames = `<iframe src="/index.html"></iframe><iframe src="${world.host.origin}"></iframe>`;
  const careless = http.createServer(({ url }, response) => {
    const file = path.join(world.served, url);
    response.setHeader("content-type", types[path.extname(url)] ?? "text/html");
    response.end(path.extname(url) && fs.existsSync(file) ? fs.readFileSync(file) : frames);
  });
  await once(careless.listen(0, "127.0.0.1"), "listening");
  const context = await world.browser.createBrowserContext();
  t.after(() => context.close().then(() => careless.close()));

  const page = await context.newPage();
  await page.goto(`http://localhost:${careless.address().port}/`);
  const [bare, shipped] = page.mainFrame().childFrames();
  await bare.waitForSelector("h1");
  assert.match(await bare.$eval("h1", (title) => title.textContent), /inside another page/);
  assert.equal(await bare.$("button, input"), null);
  assert.deepEqual(page.workers(), []);
  assert.match(shipped.url(), /^chrome-error:/);
});

test("the browser's whole profile holds no secret, name or test of the passphrase", async () => {
  const backup = fs.readFileSync(computer.path("kit/card-backup.txt"), "utf8");
  const [code] = backup.match(/(?<=APGS1-)\S+/);
  const digits = [...code.replaceAll("-", "")].map((symbol) =>
    "0123456789ABCDEFGHJKMNPQRSTVWXYZ".indexOf(symbol).toString(2).padStart(5, "0"),
  );
  const secret = Buffer.from(
    digits
      .join("")
      .match(/.{8}/g)
      .slice(0, 32)
      .map((it) => parseInt(it, 2)),
  );
  const line = {
    secret: secret.toString("hex"),
    passphrase: PASSPHRASE,
    site: SITE,
    r: "00".repeat(32),
  };
  const derived = JSON.parse(
    (await computer.run(["derive"], { input: JSON.stringify(line) })).stdout,
  );
  const [cardId, p, n, v] = ["card_id", "p", "n", "v"].map((name) =>
    Buffer.from(derived[name], "hex"),
  );
  const secrets = { secret, code, PASSPHRASE, p, n, v, password, SITE, LOGIN };

  // Two controls: the card id is stored on purpose, and the page plants a value of its own.
  const planted = Buffer.from("a planted value that is not secret");
  await phone.page.evaluate(
    (text) => localStorage.setItem("planted", `한${btoa(`x${text}`)}`),
    `${planted}`,
  );
  await world.browser.close();
  const found = secretsIn(filesUnder(world.profile), { cardId, planted, ...secrets });
  assert.deepEqual(found, ["cardId", "planted"]);
});
