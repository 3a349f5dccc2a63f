// The app as it is built, installed, shared with, updated and started offline.

import assert from "node:assert/strict";
import { execFileSync, spawnSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import fs from "node:fs";
import path from "node:path";
import { test } from "node:test";

import { eventually, ROOT, scratchFolder } from "../support/programs.js";
import { phoneOf, unlock } from "./support/flows.js";
import { WORDS } from "./support/phone.js";
import { filesUnder } from "./support/storage.js";
import { APP, World } from "./support/world.js";

const SITE = "example.com";
let computer, password, phone;

const world = World.forThisFile(async () => {
  computer = await world.computer();
  password = await computer.ok("get", SITE, "--create");
  await computer.ok("get", "other.example", "--create");
  phone = await phoneOf(world, computer, { language: "ko", onDisk: true });
  await eventually("the cache", () =>
    phone.page.evaluate(() => !!navigator.serviceWorker.controller),
  );
});

/** Bundles the app again, in other folders, after `edit` has changed the module's folder. */
function rebuild(edit = () => {}) {
  const [module, out] = [scratchFolder(), scratchFolder()];
  fs.cpSync(`${APP}-module`, module, { recursive: true });
  edit(path.join(module, "worker"));
  return { out, ...spawnSync("node", [path.join(ROOT, "web/tools/bundle-app.js"), module, out]) };
}

function runningVersion() {
  return phone.page.$eval("script", (script) => script.getAttribute("src").split("/")[1]);
}

test("both languages have the same words, with the same gaps", () => {
  const gaps = (words) =>
    Object.fromEntries(
      Object.entries(words).map(([name, text]) => [name, text.match(/\{\w+\}/g)?.sort()]),
    );
  assert.deepEqual(gaps(WORDS.ko), gaps(WORDS.en));
});

test("a second build has the same digest, which covers every file, and no path of this machine", () => {
  const { stdout, stderr, status } = rebuild();
  assert.equal(status, 0, `${stderr}`);
  const run = (...words) => execFileSync("sha256sum", words, { cwd: APP, encoding: "utf8" });
  assert.equal(run("SHA256SUMS").split(" ")[0], `${stdout}`.trim());
  const files = filesUnder(APP);
  assert.equal(run("--check", "SHA256SUMS").match(/: OK$/gm).length, files.length - 1);
  for (const { name, bytes } of files) assert(!bytes.includes(ROOT), name);
});

test("a build of more than 1.5 MB gzipped fails", () => {
  const grow = (folder) => fs.appendFileSync(`${folder}/module_bg.wasm`, randomBytes(1_500_000));
  const { status, stderr, out } = rebuild(grow);
  assert.equal(status, 1);
  assert.match(`${stderr}`, /may take 1500000/);
  assert.deepEqual(fs.readdirSync(out), []);
});

test("Chromium finds the app installable", async () => {
  const { installabilityErrors } = await phone.devtools.send("Page.getInstallabilityErrors");
  assert.deepEqual(installabilityErrors, []);
  assert.deepEqual((await phone.devtools.send("Page.getAppManifest")).errors, []);
});

test("the chosen language outlasts a lock", async () => {
  const other = { en: "ko", ko: "en" };
  await phone.tap("settings");
  await phone.shows("emergencies");
  await phone.tap("otherLanguage");
  phone.language = other[phone.language];
  await phone.tap("back");
  await phone.tap("lock");
  await phone.sees("unlockTitle");
  await phone.tap("otherLanguage");
  phone.language = other[phone.language];
  await phone.shows("unlockTitle");
});

test("a shared address finds its entry, and never reaches the host", async () => {
  const manifest = JSON.parse(fs.readFileSync(path.join(APP, "manifest.webmanifest")));
  const { action, method, enctype, params } = manifest.share_target;
  await phone.page.goto("about:blank");
  await phone.page.setContent(`
    <form action="${world.host.origin}/${action}" method="${method}" enctype="${enctype}">
    <input name="${params.text}" value="Sign in https://id.${SITE}/?token=shared"></form>`);
  await phone.page.$eval("form", (form) => form.submit());
  await phone.shows("unlockForShared");
  assert.equal(phone.page.url(), `${world.host.origin}/`);
  await unlock(phone);
  assert.deepEqual(await phone.rows(), [SITE]);
  await phone.tap(SITE);
  assert.equal(await phone.copies("copyPassword"), password);
  assert.match(world.host.log(), /GET \/sw\.js/);
  assert.doesNotMatch(world.host.log(), /share|example/);
});

test("a new version is taken only whole, and only while the app is locked", async () => {
  const old = await runningVersion();
  const { out } = rebuild((folder) => fs.appendFileSync(`${folder}/worker.js`, "self.next = 1;"));
  const [next] = fs.readdirSync(path.join(out, "assets"));
  const update = () =>
    phone.page.evaluate(async () => {
      const registration = await (await navigator.serviceWorker.ready).update();
      const worker = registration.installing ?? registration.waiting;
      while (worker?.state === "installing") await new Promise((go) => (worker.onstatechange = go));
      return worker?.state;
    });

  // Half uploaded: the page is still the old one.
  fs.cpSync(out, world.served, { recursive: true, filter: (name) => !name.endsWith(".html") });
  assert.equal(await update(), "redundant");
  await phone.tap("lock");
  await unlock(phone);
  assert.equal(await runningVersion(), old);

  fs.cpSync(out, world.served, { recursive: true });
  fs.rmSync(path.join(world.served, "assets", old), { recursive: true });
  await eventually("the download", async () => (await update()) === "installed");
  const second = await phone.secondTab();
  await second.sees("otherTabTitle");
  await second.page.close();
  await phone.tap(SITE);
  assert.equal(await phone.copies("copyPassword"), password);
  assert.equal(await runningVersion(), old);

  await phone.tap("lock");
  await unlock(phone);
  assert.equal(await runningVersion(), next);
  assert.equal(await phone.page.workers()[0].evaluate(() => self.next), 1);
  assert.equal((await phone.page.evaluate(() => caches.keys())).length, 1);
});

test("the app starts from its cache when its host is gone", async () => {
  await world.host.stop();
  await phone.devtools.send("Network.clearBrowserCache");
  await phone.reopen();
  await unlock(phone);
  await phone.tap(SITE);
  assert.equal(await phone.copies("copyPassword"), password);
});
