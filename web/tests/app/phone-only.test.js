// A person with only a phone registers and does everything, and `apgs` agrees at each point.

import assert from "node:assert/strict";
import fs from "node:fs";
import { test } from "node:test";

import { eventually, NUMBER, PASSPHRASE } from "../support/programs.js";
import * as flows from "./support/flows.js";
import { storedFiles } from "./support/storage.js";
import { World } from "./support/world.js";

const { NEW_PASSPHRASE, passwordOf, run } = flows;
const world = World.forThisFile();
let phone, computer;

test("registration goes on only once both files of the kit have been picked again", async () => {
  phone = await world.phone();
  await phone.shows("welcomeTitle");
  const [passkey, number, code, passphrase, question] = flows.registration(phone, NUMBER);
  await passkey();
  await phone.tap("sendCode");
  await phone.sees("fieldMissing", { field: phone.say("server") });
  await phone.type({ server: world.network.url, phone: "12" });
  await phone.tap("sendCode");
  await phone.shows("bad-number");
  await number();
  await phone.type({ textedCode: world.daemon.codes()[0] === "000000" ? "111111" : "000000" });
  await phone.tap("next");
  await phone.sees("wrong-code");
  await code();
  await phone.type({ newPassphrase: "password1", repeatPassphrase: "password1" });
  await phone.tap("next");
  await phone.sees("weak");
  await phone.type({ newPassphrase: PASSPHRASE, repeatPassphrase: `${PASSPHRASE}s` });
  await phone.sees("strongEnough");
  await phone.tap("next");
  await phone.shows("passphrasesDiffer");
  await run([passphrase, question]);

  const [backup, key] = (phone.kit = await phone.savesFiles());
  await phone.tap("kitSaved");
  await phone.shows("kitProofTitle");
  await phone.pick("pickSaved", world.daemon.path("ca.pem"));
  await phone.sees("kit-mismatch");
  await phone.pick("pickSaved", backup);
  await phone.shows("kitFound");
  assert(!(await phone.text()).includes(phone.say("registerSubmit")));
  assert(!world.network.posts.includes("/v1/register"));
  await phone.pick("pickSaved", key);

  // The account is made, but the phone does not hear of it.
  world.network.cut("/v1/register", { lands: true, lasting: true });
  await phone.tap("registerSubmit");
  await phone.seesOneOf(["unreachableTitle", "unconfirmedTitle"]);
  world.network.mend();
  await phone.tap("tryAgain");
  await phone.shows("registered");
});

test("the phone's kit is one that apgs reads", async () => {
  const [backup, key] = phone.kit;
  computer = await world.computerFrom(backup);
  const recovery = ["recover", "--phone", NUMBER, "--question", "1", "--recovery-key", key];
  assert.equal(await computer.ok(...recovery), PASSPHRASE);
});

test("a password made on the phone is the one that apgs prints, and the reverse", async () => {
  await phone.tap("create");
  await phone.type({ site: "https://Login.Example.com/sign-in?next=1" });
  await phone.shows("filedUnder");
  assert.equal(await phone.page.$eval(".name", (name) => name.textContent), "login.example.com");
  await phone.tap("useParent", { site: "example.com" });
  await phone.type({ optionalLogin: "mina@example.org" });
  await phone.tap("createSubmit");
  await phone.shows("created");
  const password = await phone.copies("copyPassword");
  assert.equal(password, await computer.ok("get", "example.com"));
  assert(!(await phone.text()).includes(password));
  await phone.tap("show");
  await phone.sees(password);
  await phone.inspect("entry");
  assert.equal(await phone.copies("copyLogin"), "mina@example.org");

  const other = await computer.ok("get", "네이버.kr", "--create");
  const listed = JSON.parse(await computer.ok("list", "--json"));
  await phone.tap("back");
  await phone.tap("refresh");
  assert.equal(await passwordOf(phone, listed.find(({ login }) => !login).site), other);
});

test("a length, exclusions and rules shape the password, and bad ones make none", async () => {
  const make = async (site, format) => {
    await phone.type({ site, ...format });
    await phone.sees("filedUnder");
    await phone.tap("createSubmit");
  };
  await phone.tap("create");
  await phone.tap("formatSummary");
  await make("shop.example", { length: "5" });
  await phone.shows("bad-length");
  await make("shop.example", { length: "16", exclude: "a" });
  await phone.sees("bad-exclude");
  await make("shop.example", { exclude: "<>&", rules: "nonsense" });
  await phone.sees("bad-rules");
  await make("shop.example", { rules: "" });
  assert.match(await phone.copies("copyPassword"), /^[^<>&]{16}$/);
  await phone.tap("back");

  await phone.tap("create");
  await phone.tap("formatSummary");
  await make("My Bank", { rules: "maxlength: 6; required: digit" });
  await phone.shows("weakRules");
  const pin = await phone.copies("copyPassword");
  assert.match(pin, /^\d{6}$/);
  assert.equal(pin, await computer.ok("get", "My Bank"));
  await phone.tap("back");
});

test("a pasted address finds its entry, and a look-alike finds none", async () => {
  await computer.ok("alias", "shop.example", "shop.example.co.kr");
  await phone.tap("refresh");
  await phone.sees("shop.example.co.kr");
  await phone.inspect("home");
  for (const [search, rows] of [
    ["https://accounts.example.com/login?x=1", ["example.com"]],
    ["https://shop.example.co.kr/cart", ["shop.example"]],
    ["mina", ["example.com"]],
    ["https://example.com.evil.example/", []],
  ]) {
    await phone.type({ search });
    await eventually(search, async () => `${await phone.rows()}` === `${rows}`);
  }
  await phone.shows("noResults");
  await phone.type({ search: "login.example.com" });
  await phone.tap("create");
  await phone.shows("wouldHide", { site: "example.com" });
  await phone.tap("back");
  await phone.type({ search: "" });
});

test("the system's Back closes one screen at a time, and its history holds no name", async () => {
  await phone.tap("shop.example");
  await phone.tap("change");
  await phone.sees("changeMake");
  await phone.page.evaluate(() => history.back());
  await phone.sees("copyPassword");
  await phone.page.evaluate(() => history.back());
  await phone.field("search");
  const { entries } = await phone.devtools.send("Page.getNavigationHistory");
  assert.doesNotMatch(JSON.stringify(entries), /example/);
});

test("a change keeps both passwords until it is decided, and can be undone", async () => {
  const inUse = () => computer.ok("get", "shop.example");
  const old = await inUse();
  await phone.tap("shop.example");
  await phone.tap("change");
  await phone.shows("changeMake");
  await phone.tap("changeSubmit");
  await phone.shows("decisionTitle");
  const refused = await phone.copies("copyNew");
  await phone.tap("abort");
  await phone.shows("abortTitle");
  await phone.tap("abortYes");
  await phone.sees("aborted");
  assert.equal(await inUse(), old);

  await phone.tap("change");
  await phone.tap("formatSummary");
  await phone.type({ length: "12" });
  await phone.tap("changeSubmit");
  const proposed = await phone.copies("copyNew");
  assert.match(proposed, /^[^<>&]{12}$/);
  assert.equal(await phone.copies("copyOld"), old);
  assert.equal(await inUse(), old);
  await phone.tap("commit");
  await phone.sees("committed");
  assert.equal(await inUse(), proposed);

  await phone.tap("undo");
  await phone.shows("undoTitle");
  await phone.tap("undoYes");
  await phone.sees("undone");
  assert.equal(await inUse(), old);

  await phone.tap("history");
  await phone.shows("historyLasts", { days: 30 });
  await phone.page.$$eval(".tools .icon:first-of-type", (eyes) => eyes.map((eye) => eye.click()));
  const shown = await phone.page.$$eval(".secret", (all) => all.map((each) => each.textContent));
  assert.deepEqual(shown, [old, proposed, refused]);
  await phone.tap("restoreVersion");
  await phone.tap("restoreVersionYes");
  await phone.sees("versionRestored");
  assert.equal(await inUse(), proposed);
  await phone.tap("back");
});

test("an entry's one-time code and note are shown and copied", async () => {
  const set = async (input, ...words) => {
    const { code, stderr } = await computer.run([...words, "--set"], { input });
    assert.equal(code, 0, stderr);
  };
  const note = "복구 코드\n<b>1234</b>  5678";
  const seed = "otpauth://totp/x?secret=JBSWY3DPEHPK3PXPJBSWY3DPEHPK3PXP&period=";
  // With a period of a day, the two programs are all but sure to ask within the same one.
  await set(`${seed}86400`, "otp", "example.com");
  await set(`${seed}1`, "otp", "shop.example");
  await set(note, "note", "example.com");
  await set("the router is in the hall", "note", "Home wifi");
  await phone.tap("refresh");

  await phone.tap("example.com");
  await phone.shows("showCode");
  const earlier = await computer.ok("otp", "example.com");
  await phone.tap("showCode");
  const code = await phone.copies("copyCode");
  assert([earlier, await computer.ok("otp", "example.com")].includes(code), code);
  await phone.tap("showNote");
  await phone.sees(note);
  assert.equal(await phone.copies("copyNote"), note);
  await phone.shows("codeLasts");
  await phone.tap("back");

  await phone.tap("shop.example");
  await phone.tap("showCode");
  const codes = new Set();
  const shown = () => phone.page.$$eval(".large", (all) => all.map((each) => each.textContent));
  await eventually("the next code", async () => {
    for (const each of await shown()) codes.add(each);
    return codes.size > 1;
  });
  await phone.tap("back");

  await phone.tap("home wifi");
  await phone.tap("showNote");
  await phone.shows("copyNote");
  await phone.tap("back");
});

test("an export opens in apgs with every password", async () => {
  const filePassphrase = "eleven quiet herons fold paper boats";
  await phone.tap("settings");
  await phone.shows("emergencies");
  await phone.tap("export");
  await phone.shows("exportLead");
  await phone.type({ passphrase: PASSPHRASE, filePassphrase, repeatPassphrase: filePassphrase });
  // Chromium has no share sheet on Linux.
  await phone.page.evaluate(() => {
    navigator.canShare = () => true;
    navigator.share = async ({ files }) => (globalThis.sharedSize = files[0].size);
  });
  await phone.tap("exportSubmit");
  await phone.shows("exportedLead", { count: 5 });
  const [file] = await phone.savesFiles();
  await phone.tap("share");
  assert.equal(await phone.page.evaluate(() => globalThis.sharedSize), fs.statSync(file).size);
  await phone.tap("back");
  await phone.tap("back");

  const other = await world.computer("+821055550001");
  fs.writeFileSync(other.path("export"), filePassphrase, { mode: 0o600 });
  const environment = { APGS_EXPORT_PASSPHRASE_FILE: "export" };
  const { code, stderr } = await other.run(["import", file], { environment });
  assert.equal(code, 0, stderr);
  assert.equal(await other.ok("note", "Home wifi"), "the router is in the hall");
  assert.equal(await other.ok("get", "example.com"), await passwordOf(phone, "example.com"));
});

test("a freeze stops every device, until the recovery key reopens the account", async () => {
  await phone.tap("settings");
  await phone.tap("freeze");
  await phone.shows("freezeTitle");
  await phone.tap("freezeYes");
  await phone.shows("frozenTitle");
  assert.equal((await computer.run(["get", "example.com"])).code, 5);
  await phone.tap("unfreeze");
  await phone.pick("recoveryKey", phone.kit[0]);
  await phone.tap("unfreezeSubmit");
  await phone.shows("bad-recovery-key");
  await phone.pick("recoveryKey", phone.kit[1]);
  await phone.tap("unfreezeSubmit");
  await phone.sees("unfrozen");
  await computer.ok("get", "example.com");
});

test("a new passphrase and a re-key keep the passwords, and shut the old secrets out", async () => {
  const password = await passwordOf(phone, "example.com");
  await phone.tap("settings");
  await phone.tap("changePassphrase");
  await phone.shows("changePassphraseLead");
  const repeatPassphrase = NEW_PASSPHRASE.normalize("NFD");
  await phone.type({ passphrase: PASSPHRASE, newPassphrase: NEW_PASSPHRASE, repeatPassphrase });
  await phone.tap("changePassphraseSubmit");
  await phone.shows("undoableUntil");
  assert.equal((await computer.run(["get", "example.com"])).code, 3);
  fs.writeFileSync(computer.path("passphrase"), NEW_PASSPHRASE);
  assert.equal(await computer.ok("get", "example.com"), password);

  await run(flows.rekeying(phone, NEW_PASSPHRASE));
  await phone.pick("recoveryKey", phone.kit[1]);
  await phone.tap("rekeySubmit");
  await phone.sees("rekeyed");
  assert.equal((await computer.run(["get", "example.com"])).code, 3);
  computer = await world.computerFrom(phone.backup, NEW_PASSPHRASE);
  assert.equal(await computer.ok("get", "example.com"), password);

  await phone.tap("lock");
  await phone.shows("unlockTitle");
  await flows.tryUnlock(phone, PASSPHRASE);
  await phone.shows("wrong-passphrase");
  await flows.unlock(phone, NEW_PASSPHRASE);
  await phone.shows("failuresNotice", { count: 1 });
  assert.equal(await passwordOf(phone, "example.com"), password);
});

test("the owner takes the account back from a thief who overwrote and re-keyed", async () => {
  const password = await passwordOf(phone, "example.com");
  const thief = computer;
  await thief.ok("remove", "example.com");
  await thief.ok("rekey", "--kit", "stolen");
  await phone.tap("shop.example");
  await phone.shows("unknownCardTitle");

  await phone.tap("takeBack");
  await phone.shows("takeBackLead");
  await phone.pick("backup", phone.backup);
  await phone.pick("recoveryKey", phone.kit[1]);
  await phone.type({ passphrase: NEW_PASSPHRASE });
  await phone.tap("takeBackFreeze");
  await phone.sees("change:removed");
  assert.equal((await thief.run(["get", "shop.example"])).code, 5);
  await phone.tap("example.com (mina@example.org)");
  // The entry, and the note and the seed that were removed with it.
  await phone.shows("plan:woundBack", { count: 3 });
  await phone.tap("next");
  await phone.tap("passkeyReuse");
  await phone.shows("takeBackPassphraseTitle");
  const newPassphrase = "nine amber walruses tune old pianos";
  await phone.type({ newPassphrase, repeatPassphrase: newPassphrase });
  await phone.tap("next");
  const [backup] = await flows.keepKit(phone);
  await phone.tap("takeBackSubmit");
  await phone.shows("takenBack");

  assert.equal(await passwordOf(phone, "example.com"), password);
  assert.equal((await thief.run(["get", "shop.example"])).code, 3);
  computer = await world.computerFrom(backup, newPassphrase);
  assert.equal(await computer.ok("get", "example.com"), password);
});

test("the app has asked nobody but its host and its server", () => {
  const asked = phone.requests.filter((url) => !/^(about|blob):/.test(url));
  const origins = new Set(asked.map((url) => new URL(url).origin));
  assert.deepEqual(origins, new Set([world.host.origin, world.network.url]));
});

test("forgetting the phone empties its storage, and leaves the account", async () => {
  await phone.tap("settings");
  await phone.tap("forget");
  await phone.shows("forgetTitle");
  await phone.tap("forgetYes");
  await phone.sees("welcomeTitle");
  assert.doesNotMatch(
    `${(await storedFiles(phone)).map(({ bytes }) => bytes)}`,
    /wrapped|localhost/,
  );
  assert.equal(await phone.page.evaluate(() => localStorage.length), 0);
  await computer.ok("get", "example.com");
});
