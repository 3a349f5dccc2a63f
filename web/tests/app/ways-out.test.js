// Each thing that can go wrong gets a plain screen, and its way out leads back to the passwords.

import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import fs from "node:fs";
import { test } from "node:test";

import { store } from "../support/app-storage.js";
import { eventually, NUMBER, PASSPHRASE } from "../support/programs.js";
import * as flows from "./support/flows.js";
import { storedFiles } from "./support/storage.js";
import { World } from "./support/world.js";

const { passwordOf, restore, run, tryUnlock, unlock } = flows;
const SITE = "example.com";
let computer, password, phone, backup, key;

const world = World.forThisFile(async () => {
  computer = await world.computer();
  [backup, key] = ["kit/card-backup.txt", "kit/recovery-key.pem"].map((name) =>
    computer.path(name),
  );
  password = await computer.ok("get", SITE, "--create");
});

async function assertNothingStored(device) {
  const files = await storedFiles(device);
  assert.deepEqual(
    files.filter(({ bytes }) => bytes.length > 0),
    [],
  );
}

test("without PRF the app says so, and stores nothing", async () => {
  const old = await world.phone({ hasPrf: false });
  await old.tap("restore");
  await old.tap("passkeyCreate");
  await old.shows("noPrfTitle");
  await assertNothingStored(old);

  await old.page.evaluateOnNewDocument(() => delete globalThis.PublicKeyCredential);
  await old.reopen();
  await old.tap("register");
  await old.tap("passkeyCreate");
  await old.sees("noPrfTitle");
  await old.context.close();
});

test("a passkey is trusted only after it has given the same output twice", async () => {
  const odd = await world.phone();
  await odd.sees("welcomeTitle");
  // As in Firefox, creation gives no output. Unlike anywhere, each use then gives another.
  await odd.page.evaluate(() => {
    PublicKeyCredential.prototype.getClientExtensionResults = function () {
      const first = crypto.getRandomValues(new Uint8Array(32)).buffer;
      return { prf: this.response.signature ? { results: { first } } : { enabled: true } };
    };
  });
  await odd.tap("pair");
  await odd.tap("passkeyCreate");
  await odd.sees("firstProofTitle");
  await odd.tap("proofSubmit");
  await odd.sees("proofTitle");
  await odd.tap("proofSubmit");
  await odd.sees("noPrfTitle");
  await odd.context.close();
});

test("a tab on iOS is told to install the app first", async () => {
  const tab = await world.phone();
  await tab.page.evaluateOnNewDocument(() => (navigator.standalone = false));
  await tab.reopen();
  await tab.shows("installFirst");
  await tab.context.close();
});

test("a browser that runs no module or gives no storage is told so", async (t) => {
  const [version] = fs.readdirSync(`${world.served}/assets`);
  const worker = `${world.served}/assets/${version}/worker.js`;
  const code = fs.readFileSync(worker, "utf8");
  t.after(() => fs.writeFileSync(worker, code));
  for (const [lack, screen] of [
    ["delete globalThis.WebAssembly", "brokenTitle"],
    ["delete StorageManager.prototype.getDirectory", "noStorageTitle"],
  ]) {
    fs.writeFileSync(worker, `${lack};${code}`);
    const lacking = await world.phone();
    await lacking.shows(screen);
    await lacking.context.close();
  }
});

test("pairing gets past a refused camera, another's QR code and a wrong passphrase", async () => {
  phone = await world.phone({ language: "ko" });
  const [begin, scan, confirm] = flows.pairing(phone, computer);
  await begin();
  const first = await flows.pairingCode(phone);
  await flows.showQrCode(phone, computer, first);
  await phone.allow();
  await phone.tap("pairScan");
  await phone.shows("cameraRefused");
  assert(!(await phone.text()).includes(first));

  await phone.allow("camera", "clipboard-read", "clipboard-sanitized-write");
  await phone.tap("pairAgain");
  assert.notEqual(await flows.pairingCode(phone), first);
  await phone.tap("pairScan");
  await phone.shows("pairing-mismatch");
  await phone.tap("pairAgain");
  await scan();
  await phone.sees(world.network.url);
  assert(!phone.requests.some((url) => url.startsWith(world.network.url)));

  await confirm();
  await phone.type({ passphrase: "not the passphrase" });
  await phone.tap("pairSubmit");
  await phone.sees("wrong-passphrase");
  await assertNothingStored(phone);
  await phone.type({ passphrase: PASSPHRASE });
  await phone.tap("pairSubmit");
  assert.equal(await passwordOf(phone, SITE), password);
});

test("without a network the app says so, and goes on when it is back", async () => {
  await phone.sees(SITE);
  await phone.page.setOfflineMode(true);
  world.network.cut("/v1/lookup", { lands: false, lasting: true });
  await phone.tap(SITE);
  await phone.shows("offlineTitle");
  world.network.mend();
  await phone.page.setOfflineMode(false);
  await phone.tap("tryAgain");
  assert.equal(await phone.copies("copyPassword"), password);
  await phone.tap("back");
});

test("a slow step shows its progress, and Back waits for it", async () => {
  await phone.tap(SITE);
  await phone.tap("change");
  const meanwhile = async () => {
    await phone.page.waitForSelector(".status progress");
    await phone.page.evaluate(() => history.back());
    await phone.inspect("progress");
  };
  world.network.cut("/v1/update", { lands: true, meanwhile });
  await phone.tap("changeSubmit");
  await phone.tap("abort");
  assert(world.network.mend());
  await phone.tap("abortYes");
  await phone.sees("aborted");
  await phone.tap("back");
});

test("a second tab waits, and locks the first when it takes over", async () => {
  const second = await phone.secondTab();
  await second.shows("otherTabTitle");
  await second.tap("useHere");
  await second.sees("unlockTitle");
  await phone.page.bringToFront();
  await phone.sees("otherTabTitle");
  assert(!(await phone.text()).includes(SITE));
  await phone.tap("useHere");
  await second.sees("otherTabTitle");
  await second.page.close();
  await unlock(phone);
  assert.equal(await passwordOf(phone, SITE), password);
});

test("without the screen lock the app stays locked, and asks the server nothing", async () => {
  const verified = (is) =>
    phone.devtools.send("WebAuthn.setResponseOverrideBits", {
      ...phone.authenticator,
      isBadUV: !is,
    });
  await phone.tap("lock");
  await verified(false);
  const posts = world.network.posts.length;
  await tryUnlock(phone);
  await phone.shows("passkeyRefusedTitle");
  assert.equal(world.network.posts.length, posts);
  await verified(true);
  await phone.tap("tryAgain");
  await phone.sees(SITE);
});

test("storage that fails for a moment does not cost the passkey in use", async () => {
  const failStorage = (fails) =>
    phone.page.workers()[0].evaluate((is) => {
      if (is) navigator.storage.getDirectory = () => Promise.reject(new Error("not now"));
      else delete navigator.storage.getDirectory;
    }, fails);
  await phone.tap("lock");
  await phone.tap("help");
  await phone.tap("passkeyGone");
  await failStorage(true);
  await phone.tap("restore");
  await phone.sees("storage");
  await failStorage(false);
  await phone.tap("restore");
  await phone.sees("passkeyReuse");
  await failStorage(true);
  await flows.makePasskey(phone);
  await phone.sees("restoreTitle");
  await phone.reopen();
  await unlock(phone);
});

test("a deleted passkey is replaced with the card backup", async () => {
  await phone.devtools.send("WebAuthn.clearCredentials", phone.authenticator);
  await phone.reopen();
  await tryUnlock(phone);
  await phone.tap("passkeyGone");
  await phone.shows("passkeyGoneTitle");
  await restore(phone, backup);
  await phone.reopen();
  await unlock(phone);
  assert.equal(await passwordOf(phone, SITE), password);
});

test("damaged storage is replaced with the card backup", async () => {
  await phone.sees(SITE);
  await store(phone, ["damage", "damage"]);
  await phone.reopen();
  await phone.shows("damagedTitle");
  await restore(phone, backup);
  assert.equal(await passwordOf(phone, SITE), password);
});

test("storage that a later version wrote is left as it is", async () => {
  const record = '{"version":2}';
  const later = `${createHash("sha256").update(record).digest("hex")}\n${record}`;
  await store(phone, [later, later]);
  await phone.reopen();
  await phone.shows("newerTitle");
  assert.deepEqual(
    (await storedFiles(phone)).map(({ bytes }) => `${bytes}`),
    [later, later],
  );
});

test("after an eviction, the backup on paper brings the passwords back", async () => {
  await phone.page.goto("about:blank");
  const storage = { origin: world.host.origin, storageTypes: "all" };
  await phone.devtools.send("Storage.clearDataForOrigin", storage);
  await phone.reopen();
  await phone.tap("usedBefore");
  await phone.shows("evictedTitle");
  await phone.tap("restore");
  await flows.makePasskey(phone);
  await phone.tap("backupOnPaper");
  const code = fs
    .readFileSync(backup, "utf8")
    .match(/APGS1-\S+/)[0]
    .replaceAll("-", " ");
  await phone.type({ server: world.network.url, backupCode: "abcd", passphrase: PASSPHRASE });
  await phone.tap("restoreSubmit");
  await phone.shows("bad-backup");
  await phone.type({ backupCode: code.toLowerCase() });
  await phone.tap("restoreSubmit");
  assert.equal(await passwordOf(phone, SITE), password);
});

test("a server that does not allow this origin is explained", async () => {
  const { daemon, host } = world;
  const config = daemon.read("config.toml");
  await daemon.restartWith(config.replace(host.origin, "https://other.example"));
  await phone.tap(SITE);
  await phone.shows("originHint", { origin: host.origin });
  await daemon.restartWith(config);
  await phone.tap("tryAgain");
  await phone.sees("copyPassword");
  await phone.tap("back");
});

test("a freeze from another device takes the next password away at once", async () => {
  await phone.sees(SITE);
  await computer.ok("freeze");
  await phone.tap(SITE);
  await phone.sees("frozenTitle");
  await phone.reopen();
  await tryUnlock(phone);
  await phone.shows("frozenTitle");
  await computer.ok("unfreeze", "--phone", NUMBER, "--recovery-key", key);
  await phone.tap("lock");
  await unlock(phone);
});

test("a server that went back is warned of, until the user accepts it", async () => {
  const goBack = await snapshot();
  await computer.ok("get", "later.example", "--create");
  await phone.tap(SITE);
  await phone.sees("copyPassword");
  await goBack();
  await phone.tap("back");
  await phone.tap("refresh");
  await phone.shows("rollbackTitle");
  await phone.tap("rollbackLater");
  await phone.shows("rollbackNotice");
  await phone.tap("whatToDo");
  await phone.tap("rollbackAccept");
  await phone.sees(SITE);
  await phone.reopen();
  await unlock(phone);
  assert.deepEqual(await phone.rows(), [SITE]);
  assert(!(await phone.text()).includes(phone.say("rollbackNotice")));
});

test("a server that went back to before a re-key is left again with the recovery key", async () => {
  const goBack = await snapshot();
  await run(flows.rekeying(phone));
  await phone.tap("rekeySubmit");
  await phone.sees("rekeyed");
  await goBack();
  await phone.reopen();
  await tryUnlock(phone);
  await phone.shows("mayHaveGoneBack");
  await phone.tap("serverRestored");
  await rekeyWithKey();
  if ((await phone.seesOneOf(["rollbackTitle", "rekeyed"])) === "rollbackTitle") {
    await phone.tap("rollbackAccept");
  }
  assert.equal(await passwordOf(phone, SITE), password);
});

test("an account that guesses have locked is re-keyed with the recovery key", async () => {
  const thief = await world.computerFrom(backup);
  fs.writeFileSync(thief.path("passphrase"), "a guess");
  await eventually("the lock", async () => (await thief.run(["get", SITE])).code === 5);
  await phone.reopen();
  await tryUnlock(phone);
  await phone.shows("locked");
  await phone.tap("help");
  await phone.shows("helpTitle");
  await phone.tap("forgot");
  await phone.shows("forgotLead", { server: world.network.url });
  await phone.tap("cancel");
  await phone.tap("lockedOut");
  await rekeyWithKey();
  assert.equal(await passwordOf(phone, SITE), password);
});

test("a restore that is tried again after a failure stores the secret under the passkey", async () => {
  const other = await world.computerFrom(backup);
  await other.ok("rekey", "--kit", "new");
  backup = other.path("new/card-backup.txt");
  // This asks with the passphrase, and so finds the secret unknown while the app is unlocked.
  await phone.tap("settings");
  await phone.tap("export");
  const filePassphrase = flows.NEW_PASSPHRASE;
  await phone.type({ passphrase: PASSPHRASE, filePassphrase, repeatPassphrase: filePassphrase });
  await phone.tap("exportSubmit");
  await phone.tap("restore");
  await phone.tap("passkeyReuse");
  await phone.type({ passphrase: PASSPHRASE });
  await phone.pick("backup", backup);
  world.network.cut("/v1/account", { lands: false, lasting: true });
  await phone.tap("restoreSubmit");
  await phone.sees("unreachableTitle");
  assert(world.network.mend());
  await phone.tap("tryAgain");
  await phone.sees("phoneReady");
  await phone.reopen();
  await unlock(phone);
});

test("a passphrase that was changed on another device locks the app, which says why", async () => {
  const other = await world.computerFrom(backup);
  fs.writeFileSync(other.path("new"), flows.NEW_PASSPHRASE, { mode: 0o600 });
  const environment = { APGS_NEW_PASSPHRASE_FILE: "new" };
  assert.equal((await other.run(["passphrase"], { environment })).code, 0);
  const [worker] = phone.page.workers();
  await phone.page.evaluate(() => (globalThis.isEarlierPage = true));
  await phone.tap(SITE);
  await phone.shows("changedElsewhere");
  assert(worker && !phone.page.workers().includes(worker));
  assert.equal(await phone.page.evaluate(() => globalThis.isEarlierPage), undefined);
  await unlock(phone, flows.NEW_PASSPHRASE);
  assert.equal(await passwordOf(phone, SITE), password);
});

/** From the re-key's first screen to its end. */
async function rekeyWithKey() {
  await phone.tap("next");
  [backup] = await flows.keepKit(phone);
  await phone.tap("next");
  await phone.type({ passphrase: PASSPHRASE });
  await phone.pick("recoveryKey", key);
  await phone.tap("rekeySubmit");
}

/** Copies the daemon's folder, and gives a function that puts the copy back. */
async function snapshot() {
  const { daemon } = world;
  const copy = async (from, to) => {
    await daemon.stop();
    fs.rmSync(to, { recursive: true, force: true });
    fs.cpSync(from, to, { recursive: true, filter: (name) => !name.endsWith(".sock") });
    for (const name of ["", "data", "audit"]) fs.chmodSync(`${to}/${name}`, 0o700);
    await daemon.resume();
  };
  await copy(daemon.folder, `${daemon.folder}-copy`);
  return () => copy(`${daemon.folder}-copy`, daemon.folder);
}
