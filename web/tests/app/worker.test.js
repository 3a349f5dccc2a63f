// The worker's calls against the real daemon and the real command, without the screens.

import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import fs from "node:fs";
import { after, before, test } from "node:test";

import { openedRecord, store, stored } from "../support/app-storage.js";
import { launchChromium } from "../support/chromium.js";
import { FaultyNetwork } from "../support/faulty-network.js";
import { spkiOf } from "../support/nginx.js";
import { ANSWER, Computer, Daemon, NUMBER, PASSPHRASE } from "../support/programs.js";
import { qrModules } from "../support/qr-code.js";
import { WorkerPage, picked, serveWorker } from "../support/worker-page.js";

const prf = { bytes: Array.from(randomBytes(32)) };
const passkey = { id: "the passkey", prf };
const SEED = "otpauth://totp/kim?secret=GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ&period=3600";
const ENTRY = { site: "example.com", login: "kim" };

let host, daemon, network, chromium;
// The tests follow one account in order, since a registration takes seconds.
let phone, backup, recoveryKey, password;
let passphrase = PASSPHRASE;
/** The name of each file that the worker has made, by its contents. */
const handedOver = new Map();

before(async () => {
  host = await serveWorker();
  daemon = await Daemon.start((config) => `app_origins = ["${host.origin}"]\n${config}`);
  network = await FaultyNetwork.before(daemon);
  const trusted = [host.spki, spkiOf(daemon.path("certificate.pem"))];
  chromium = await launchChromium({ args: [`--ignore-certificate-errors-spki-list=${trusted}`] });
  phone = await newPhone();
});

after(async () => {
  await chromium?.close();
  await Promise.all([network, daemon, host].map((server) => server?.stop()));
});

test("a registration needs a proved kit, and a closed tab finishes or undoes it", async () => {
  const details = { passkey, passphrase, question: 1, answer: ANSWER };
  for (const lands of [false, true]) {
    await phone.call("sendCode", { server: network.url, phone: NUMBER });
    await phone.call("verifyCode", { code: daemon.codes().at(-1) });
    [backup, recoveryKey] = (await phone.call("kitMake", { purpose: "register" })).files;
    noteNames(backup, recoveryKey);
    await phone.fails("kit-mismatch", "kitCheck", { files: [picked("a photo")] });
    assert.deepEqual(await phone.call("kitCheck", { files: [backup] }), {
      missing: ["recovery-key"],
    });
    await phone.fails("kit-unproved", "register", details);
    assert.doesNotMatch((await stored(phone)).join(), /wrapped/);
    await phone.call("kitCheck", { files: [recoveryKey] });

    await closeDuring("/v1/register", lands, "register", details);
    assert.equal((await phone.call("state")).unfinished, "registration");
    await assertNothingSecretStored();
    const account = await phone.call("resume", { prf, passphrase });
    assert.equal(account?.phone, lands ? NUMBER : undefined);
    const { status, unfinished } = await phone.call("state");
    assert.deepEqual([status, unfinished], [lands ? "unlocked" : "empty", null]);
  }
});

test("the phone and the command give the same passwords, from the phone's kit", async () => {
  const site = "Sign in at https://www.Example.com/login!";
  const format = { length: 16, exclude: "#" };
  assert.equal((await phone.call("preview", { site, format })).site, ENTRY.site);
  network.cut("/v1/update", { lands: true });
  const made = await phone.call("create", { site, login: ENTRY.login, format });
  assert(network.mend() && made.created);
  password = made.password;

  const computer = await restoredComputer();
  assert.equal(await computer.ok("get", "example.com"), password);
  const other = await computer.ok("get", "bank.test", "--create", "--rules", "maxlength: 12");
  await computer.ok("alias", "bank.test", "card.test");
  assert.equal((await phone.call("list")).rows.length, 2);
  const { matches } = await phone.call("search", { text: "https://pay.card.test/x" });
  const posts = network.posts.length;
  assert.equal((await phone.call("get", matches[0])).password, other);
  assert.equal((await phone.call("get", matches[0])).password, other);
  assert.deepEqual(network.posts.slice(posts), ["/v1/lookup", "/v1/lookup"]);
});

test("notes and one-time codes go with their entries, and into an export", async () => {
  const computer = await restoredComputer();
  const set = async (words, variable, text) => {
    fs.writeFileSync(computer.path("text"), text);
    const run = await computer.run([...words, "--set"], { environment: { [variable]: "text" } });
    assert.equal(run.code, 0, run.stderr);
  };
  await set(["otp", "example.com"], "APGS_SEED_FILE", SEED);
  await set(["note", "home wifi"], "APGS_NOTE_FILE", "<b>비밀</b>");
  const { rows } = await phone.call("list");
  assert.deepEqual(
    rows.map((row) => [row.site, row.aliases, row.hasPassword, row.hasCode, row.hasNote]),
    [
      ["bank.test", ["card.test"], true, false, false],
      ["example.com", [], true, true, false],
      ["home wifi", [], false, false, true],
    ],
  );
  assert.deepEqual(await phone.call("note", rows[2]), { text: "<b>비밀</b>" });
  await phone.fails("missing", "note", ENTRY);
  // The hour may turn between two of these, but not twice.
  const earlier = await computer.ok("otp", "example.com");
  const { code, secondsLeft, period } = await phone.call("code", ENTRY);
  assert([earlier, await computer.ok("otp", "example.com")].includes(code));
  assert(secondsLeft > 0 && secondsLeft <= period && period === 3600);

  const filePassphrase = "seven quiet owls stack plates";
  await phone.fails("same-passphrase", "export", { passphrase, filePassphrase: passphrase });
  await phone.fails("wrong-passphrase", "export", { passphrase: "a guess", filePassphrase });
  const { file } = await phone.call("export", { passphrase, filePassphrase });
  noteNames(file);
  const other = await Computer.registered(daemon, "+821087654321");
  fs.writeFileSync(other.path(file.name), Buffer.from(file.file));
  fs.writeFileSync(other.path("opens"), filePassphrase);
  const environment = { APGS_EXPORT_PASSPHRASE_FILE: "opens" };
  const run = await other.run(["import", file.name], { environment });
  assert.equal(run.code, 0, run.stderr);
  assert.equal(await other.ok("get", "example.com"), password);
  assert.equal(await other.ok("note", "home wifi"), "<b>비밀</b>");
});

test("locking leaves no key, and only the passkey with the passphrase unlocks", async () => {
  await phone.lock();
  await phone.fails("not-unlocked", "get", ENTRY);
  await phone.fails("wrong-passkey", "unlock", { prf: { bytes: Array(32).fill(7) }, passphrase });
  await phone.fails("wrong-passphrase", "unlock", { prf, passphrase: "not the passphrase" });
  await phone.events();
  await phone.call("unlock", { prf, passphrase });
  const events = await phone.events();
  assert.deepEqual(events[0], { step: "stretching" });
  assert.deepEqual(events.at(-1), { kind: "failures", count: 1 });
});

test("a change survives a closed tab at each step, and can be undone and restored", async () => {
  await closeDuring("/v1/update", true, "changeBegin", ENTRY);
  await phone.call("unlock", { prf, passphrase });
  const change = await phone.call("changeBegin", ENTRY);
  assert.deepEqual([change.old, change.made, change.new.length], [password, false, 16]);
  await closeDuring("/v1/update", true, "changeCommit", change);
  await phone.call("unlock", { prf, passphrase });
  await phone.call("changeCommit", change);
  await phone.fails("moved", "changeAbort", change);
  await phone.fails("moved", "changeResume", ENTRY);

  const changed = await phone.call("get", ENTRY);
  assert.equal(changed.password, change.new);
  assert.equal((await phone.call("changeUndo", changed)).password, password);
  assert.equal((await phone.call("changeUndo", changed)).password, password);
  const { versions } = await phone.call("history", ENTRY);
  const { version } = versions.find((it) => it.password === change.new);
  password = (await phone.call("historyRestore", { ...ENTRY, version })).password;
  assert.equal(password, change.new);
});

test("pairing stores nothing until the server has checked the passphrase", async () => {
  const [second, computer] = [await newPhone(), await restoredComputer()];
  const photo = async () => {
    fs.writeFileSync(computer.path("code"), (await second.call("pairBegin")).code);
    const run = await computer.run(["pair"], { environment: { APGS_PAIRING_CODE_FILE: "code" } });
    return { image: imageOf(qrModules(run.stdout)) };
  };
  const [stale, fresh] = [await photo(), await photo()];
  assert.equal(await second.call("pairScan", { image: imageOf([[false]]) }), null);
  await second.fails("pairing-mismatch", "pairScan", stale);
  assert.deepEqual(await second.call("pairScan", fresh), { server: network.url });
  await second.fails("wrong-passphrase", "pairFinish", { passkey, passphrase: "another one" });
  network.cut("/v1/account", { lands: true });
  await second.fails("unreachable", "pairFinish", { passkey, passphrase });
  network.mend();
  assert.deepEqual(await stored(second), ["", ""]);
  await second.call("pairFinish", { passkey, passphrase });
  assert.equal((await second.call("get", ENTRY)).password, password);

  await second.call("forget");
  assert.equal((await second.call("state")).status, "empty");
  assert.doesNotMatch((await stored(second)).join(), /wrapped|localhost/);
  await second.page.close();
});

test("a re-key keeps every password, whether the tab closes before or after it lands", async () => {
  for (const lands of [false, true]) {
    await phone.fails("kit-unproved", "rekey", { passphrase });
    backup = await provedBackup("rekey");
    await closeDuring("/v1/rekey", lands, "rekey", { passphrase });
    assert.equal((await phone.call("state")).unfinished, "rekey");
    await assertNothingSecretStored();
    await phone.call("unlock", { prf, passphrase });
    assert.equal((await phone.call("state")).unfinished, lands ? null : "rekey");
    if (!lands) {
      await phone.fails("kit-unproved", "rekey", { passphrase });
      backup = await provedBackup("rekey");
      assert((await phone.call("rekey", { passphrase })).undoableFor > 0);
    }
    assert.equal((await phone.call("get", ENTRY)).password, password);
    assert.equal(await (await restoredComputer()).ok("get", "example.com"), password);
  }
});

test("a re-key that is begun again has a new kit, also in the same worker", async () => {
  const unconfirmed = await provedBackup("rekey");
  network.cut("/v1/rekey", { lands: false, lasting: true });
  await phone.fails("unconfirmed", "rekey", { passphrase });
  network.mend();
  backup = await provedBackup("rekey");
  assert.notDeepEqual(backup.file, unconfirmed.file);
  await phone.call("rekey", { passphrase });
  await assertNothingSecretStored();
});

test("a change of passphrase whose reply was lost is finished by the same call", async () => {
  const change = { passphrase, newPassphrase: "nine green llamas hum quietly", recoveryKey };
  await phone.fails("wrong-passphrase", "changePassphrase", { ...change, passphrase: "a guess" });
  await phone.fails("unfit-passphrase", "changePassphrase", { ...change, newPassphrase: "12345" });
  network.cut("/v1/rekey", { lands: true, lasting: true });
  await phone.fails("unconfirmed", "changePassphrase", change);
  network.mend();
  assert.equal((await phone.call("state")).unfinished, "passphrase");
  assert.deepEqual(await phone.call("changePassphrase", change), { undoableFor: null });
  passphrase = change.newPassphrase;
  assert.equal((await phone.call("get", ENTRY)).password, password);
});

test("a freeze stops the next password, until the recovery key opens the account", async () => {
  assert((await phone.call("freeze")).frozen);
  await phone.fails("frozen", "get", ENTRY);
  await phone.fails("bad-recovery-key", "unfreeze", { recoveryKey: backup });
  assert(!(await phone.call("unfreeze", { recoveryKey })).frozen);
});

test("a take-back undoes a thief's work, whether the tab closes before or after", async () => {
  const thief = await restoredComputer();
  await thief.ok("remove", "example.com", "--yes");
  await thief.ok("rekey", "--kit", "thief");
  assert((await phone.fails("no-account", "get", ENTRY)).locksApp);

  const old = { server: network.url, backup, recoveryKey, passphrase };
  passphrase = "four brave herons fold maps";
  for (const lands of [false, true]) {
    const { changes } = await phone.call("takeBackFreeze", old);
    const time = changes.find((it) => it.differences[0].kind === "removed").time - 1;
    // The entry, and the seed that was removed with it.
    assert.equal((await phone.call("takeBackPlan", { time })).woundBack, 2);
    backup = await provedBackup("take-back");
    const finish = { passkey, newPassphrase: passphrase, time };
    await closeDuring("/v1/take-back", lands, "takeBackFinish", finish);
    assert.equal((await phone.call("state")).unfinished, "take-back");
    const account = await phone.call("resume", { prf, passphrase });
    assert.equal(account?.frozen, lands ? false : undefined);
  }
  assert.equal((await phone.call("state")).unfinished, null);
  assert.equal((await phone.call("get", ENTRY)).password, password);
  assert.equal((await phone.call("code", ENTRY)).period, 3600);
  await assertNothingSecretStored();
});

test("a server that went back is noticed, and a re-key from a former secret mends it", async () => {
  await daemon.admin("backup", daemon.path("saved"));
  await provedBackup("rekey");
  await phone.call("rekey", { passphrase, recoveryKey });
  await daemon.stop();
  fs.rmSync(daemon.path("data"), { recursive: true });
  await daemon.admin("restore", daemon.path("saved"));
  await daemon.resume();

  await phone.fails("no-account", "get", ENTRY);
  assert.deepEqual((await phone.events()).at(-1), { kind: "secret-unknown" });
  backup = await provedBackup("rekey");
  await phone.call("rekey", { prf, passphrase, recoveryKey, afterRestore: true });
  assert.equal((await phone.call("get", ENTRY)).password, password);
});

test("a second tab waits its turn, and taking over locks the first", async () => {
  const second = await WorkerPage.open(await phone.page.browserContext().newPage(), host);
  assert.equal((await second.call("state")).status, "other-tab");
  await second.fails("other-tab", "forget");
  await second.page.evaluate(() => window.app.client.takeOver());
  assert.equal((await second.call("state")).status, "locked");
  await phone.page.waitForFunction(() => window.app.events.at(-1).kind === "displaced", {
    polling: 20,
  });
  await phone.fails("other-tab", "get", ENTRY);
  await phone.page.close();
  phone = second;
});

test("one torn copy costs nothing, and the backup mends two under a new passkey", async () => {
  const [whole] = await stored(phone);
  await store(phone, [whole.slice(0, 99), whole]);
  await phone.call("unlock", { prf, passphrase });
  await store(phone, ["torn", "torn"]);
  assert.equal((await phone.call("state")).status, "damaged");
  const other = { id: "another passkey", prf: { bytes: Array(32).fill(9) } };
  const typed = Buffer.from(backup.file).toString().trim().split("\n").at(-1).toLowerCase();
  await phone.call("restore", { server: network.url, backup: typed, passkey: other, passphrase });
  assert.equal((await phone.call("state")).passkeyId, other.id);
  assert.equal((await phone.call("get", ENTRY)).password, password);
});

test("no secret is stored under a PRF output that was wiped", async () => {
  const earlier = await stored(phone);
  const wiped = { id: "a wiped passkey", prf: { bytes: Array(32).fill(0) } };
  const request = { server: network.url, backup, passkey: wiped, passphrase };
  await phone.fails("internal", "restore", request);
  assert.deepEqual(await stored(phone), earlier);
});

test("no two secrets or exports were given the same file name", () => {
  const names = [...handedOver.values()];
  assert(names.length >= 10);
  assert.equal(new Set(names).size, names.length);
  for (const name of names) assert.match(name, /^[a-z-]+-20\d\d-\d\d-\d\d-[0-9a-f]{8}\.[a-z]+$/);
});

function noteNames(...files) {
  for (const { name, file } of files) handedOver.set(`${file}`, name);
}

async function newPhone() {
  const context = await chromium.createBrowserContext();
  return WorkerPage.open(await context.newPage(), host);
}

/** Closes the phone's tab while a call waits for the reply to `path`, and opens a new one. */
async function closeDuring(path, lands, name, args) {
  const { page } = phone;
  const closed = new Promise((resolve) => {
    network.cut(path, { lands, lasting: true, meanwhile: () => page.close().then(resolve) });
  });
  const ended = phone.attempt(name, args).catch(() => closed);
  assert.equal(await ended, undefined, `${name} ended before it sent ${path}`);
  network.mend();
  phone = await WorkerPage.open(await page.browserContext().newPage(), host);
}

async function provedBackup(purpose) {
  const { files } = await phone.call("kitMake", { purpose });
  assert.deepEqual(await phone.call("kitCheck", { files }), { missing: [] });
  noteNames(...files);
  return files[0];
}

async function restoredComputer() {
  const computer = new Computer();
  fs.writeFileSync(computer.path("passphrase"), passphrase);
  fs.writeFileSync(computer.path(backup.name), Buffer.from(backup.file));
  const server = ["--server", network.url, "--ca", daemon.path("ca.pem")];
  await computer.ok("restore", ...server, "--card", "file:card", "--backup", backup.name);
  return computer;
}

function imageOf(modules, scale = 4) {
  const wide = (row) => row.flatMap((isDark) => Array(scale).fill(isDark ? 40 : 220));
  const grey = modules.flatMap((row) => Array(scale).fill(wide(row)).flat());
  return { grey, width: modules[0].length * scale };
}

/** Beside the wrapped secrets, each stored text must be a card id or one of a few known words. */
async function assertNothingSecretStored() {
  const { cardIds, backupCodes, rest } = openedRecord(await stored(phone), Buffer.from(prf.bytes));
  const saved = Buffer.from(backup.file).toString().replaceAll("-", "");
  assert(backupCodes.some((start) => saved.includes(start)));
  const known = [...cardIds, network.url, passkey.id, "registration", "take-back"];
  JSON.stringify(rest, (name, value) => {
    assert(typeof value !== "string" || known.includes(value), `${name} is stored: ${value}`);
    assert(!Array.isArray(value) || value.every((it) => typeof it === "string"), name);
    return value;
  });
}
