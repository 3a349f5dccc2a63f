// The tab is closed at each step of a flow, and each request and reply is lost in turn.

import assert from "node:assert/strict";
import fs from "node:fs";
import { test } from "node:test";

import { PASSPHRASE } from "../support/programs.js";
import * as flows from "./support/flows.js";
import { World } from "./support/world.js";

const { closeDuring, NEW_PASSPHRASE, passwordOf, run, unlock } = flows;
const SITE = "example.com";
const SILENCE = ["unreachableTitle", "unconfirmedTitle"];
let computer, password, phone, recoveryKey;

const world = World.forThisFile(async () => {
  computer = await world.computer();
  password = await computer.ok("get", SITE, "--create");
  recoveryKey = computer.path("kit/recovery-key.pem");
});

/** Loses the reply to a POST and all that follows, and then tries again on the same screen. */
async function retryAfterLosing(device, button, path) {
  world.network.cut(path, { lands: true, lasting: true });
  await device.tap(button);
  await device.inspect(await device.seesOneOf(SILENCE));
  assert(world.network.mend());
  await device.tap("tryAgain");
}

test("a registration that is closed at any step is undone or finished", async () => {
  const newcomer = await world.phone({ language: "ko" });
  // Each try has a number of its own, since one number gets only a few codes a day.
  let tries = 0;
  const steps = () => flows.registration(newcomer, `+82105555010${tries++}`);
  // Between saving the kit and picking it again, only the worker's memory changes.
  for (const done of [1, 2, 3, 4, 6]) {
    await run(steps().slice(0, done));
    await newcomer.reopen();
    await newcomer.shows("welcomeTitle");
  }

  for (const [lose, outcome] of [
    ["request", "registrationUndone"],
    ["reply", "registered"],
  ]) {
    await run(steps());
    await closeDuring(newcomer, "registerSubmit", "/v1/register", lose);
    await newcomer.shows("resumeRegistrationTitle");
    await newcomer.type({ passphrase: PASSPHRASE });
    await newcomer.tap("resumeSubmit");
    await newcomer.shows(outcome);
  }
  await world.computerFrom(newcomer.kit[0]);
  const { authenticator, devtools } = newcomer;
  const { credentials } = await devtools.send("WebAuthn.getCredentials", authenticator);
  assert(credentials.length <= 2, "abandoned passkeys are discarded");
  await newcomer.context.close();
});

test("a lost reply about the texted code costs only another try", async () => {
  const newcomer = await world.phone();
  await flows.registration(newcomer)[0]();
  await newcomer.type({ server: world.network.url, phone: "+821055550200" });
  await retryAfterLosing(newcomer, "sendCode", "/v1/codes");
  await newcomer.sees("codeTitle");
  await newcomer.type({ textedCode: world.daemon.codes().at(-1) });
  await retryAfterLosing(newcomer, "next", "/v1/codes/verify");
  if ((await newcomer.seesOneOf(["choosePassphraseTitle", "wrong-code"])) === "wrong-code") {
    await newcomer.tap("resendCode");
    await newcomer.sees("codeResent");
    await newcomer.type({ textedCode: world.daemon.codes().at(-1) });
    await newcomer.tap("next");
  }
  await newcomer.sees("choosePassphraseTitle");
  await newcomer.context.close();
});

test("a pairing that is closed at any step stores nothing, and can be done again", async () => {
  phone = await world.phone();
  const steps = flows.pairing(phone, computer);
  for (let done = 1; done <= steps.length; done++) {
    await run(steps.slice(0, done));
    await phone.reopen();
    await phone.sees("welcomeTitle");
  }
  await run(steps);
  await closeDuring(phone, "pairSubmit", "/v1/account", "reply");
  await phone.sees("welcomeTitle");

  await run(steps);
  await retryAfterLosing(phone, "pairSubmit", "/v1/account");
  await phone.sees("phoneReady");
  assert.equal(await passwordOf(phone, SITE), password);
});

test("a change that is closed at any request keeps both passwords", async () => {
  const reenter = async () => {
    await unlock(phone);
    await phone.tap(SITE);
    return phone.seesOneOf(["pendingLead", "copyPassword"]);
  };
  await phone.tap(SITE);
  await phone.tap("change");
  await closeDuring(phone, "changeSubmit", "/v1/update", "request");
  assert.equal(await reenter(), "copyPassword");
  await phone.tap("change");
  await closeDuring(phone, "changeSubmit", "/v1/update", "reply");
  assert.equal(await reenter(), "pendingLead");
  await phone.inspect("pendingLead");

  await phone.tap("resumeChange");
  const proposed = await phone.copies("copyNew");
  await closeDuring(phone, "commit", "/v1/update", "request");
  assert.equal(await reenter(), "pendingLead");
  await phone.tap("resumeChange");
  assert.equal(await phone.copies("copyOld"), password);
  assert.equal(await phone.copies("copyNew"), proposed);
  await closeDuring(phone, "commit", "/v1/update", "reply");
  assert.equal(await reenter(), "copyPassword");
  assert.equal(await phone.copies("copyPassword"), proposed);
  password = proposed;
});

test("a change and its undo happen once, although each reply is lost and asked for again", async () => {
  await phone.tap("change");
  await retryAfterLosing(phone, "changeSubmit", "/v1/update");
  const proposed = await phone.copies("copyNew");
  await retryAfterLosing(phone, "commit", "/v1/update");
  await phone.sees("committed");
  assert.equal(await computer.ok("get", SITE), proposed);
  await phone.tap("undo");
  await retryAfterLosing(phone, "undoYes", "/v1/update");
  await phone.sees("undone");
  assert.equal(await computer.ok("get", SITE), password);
  await phone.tap("back");
});

test("finishing a change that another device has decided begins no new one", async () => {
  await phone.tap(SITE);
  await phone.tap("change");
  await phone.tap("changeSubmit");
  await phone.sees("decisionTitle");
  await phone.tap("back");
  await phone.sees("pendingLead");
  await computer.ok("change", SITE, "--abort");
  const posts = world.network.posts.length;
  await phone.tap("resumeChange");
  await phone.shows("decidedElsewhere");
  assert(!world.network.posts.slice(posts).includes("/v1/update"));
  assert.equal(await phone.copies("copyPassword"), password);
  await phone.tap("back");
});

test("a re-key that is closed at any step or request leaves a phone and a backup that work", async () => {
  const steps = flows.rekeying(phone);
  for (let done = 1; done <= steps.length; done++) {
    await run(steps.slice(0, done));
    await phone.reopen();
    await unlock(phone);
  }
  assert.equal(await computer.ok("get", SITE), password);

  await run(steps);
  await closeDuring(phone, "rekeySubmit", "/v1/rekey", "request");
  await unlock(phone);
  assert.equal(await passwordOf(phone, SITE), password);
  await phone.shows("rekeyUnfinished");
  // The backup that was saved then may have been lost or stolen since.
  const abandoned = phone.backup;
  await phone.tap("rekeyAgain");
  await phone.tap("next");
  await run(steps.slice(1));
  assert.notEqual(fs.readFileSync(phone.backup, "utf8"), fs.readFileSync(abandoned, "utf8"));
  await retryAfterLosing(phone, "rekeySubmit", "/v1/rekey");
  await phone.sees("rekeyed");
  assert.equal(await (await world.computerFrom(phone.backup)).ok("get", SITE), password);

  await run(steps);
  await closeDuring(phone, "rekeySubmit", "/v1/rekey", "reply");
  await unlock(phone);
  assert.equal(await phone.seesOneOf(["rekeyUnfinished", SITE]), SITE);
  assert.equal(await passwordOf(phone, SITE), password);
  assert.equal(await (await world.computerFrom(phone.backup)).ok("get", SITE), password);
});

test("an interrupted change of passphrase leaves one of the two in force, and says so", async () => {
  const fill = { passphrase: PASSPHRASE, newPassphrase: NEW_PASSPHRASE };
  await phone.tap("settings");
  await phone.tap("changePassphrase");
  for (const [lose, inForce] of [
    ["request", PASSPHRASE],
    ["reply", NEW_PASSPHRASE],
  ]) {
    await phone.type({ ...fill, repeatPassphrase: NEW_PASSPHRASE });
    await closeDuring(phone, "changePassphraseSubmit", "/v1/rekey", lose);
    await phone.shows("eitherPassphrase");
    await unlock(phone, inForce);
    assert.equal(await passwordOf(phone, SITE), password);
    const said = await phone.seesOneOf(["passphraseUnfinished", SITE]);
    assert.equal(said, lose === "request" ? "passphraseUnfinished" : SITE);
    if (lose === "request") await phone.tap("finish");
  }
});

test("a take-back whose last request is cut off is begun again or finished", async () => {
  const newPassphrase = "nine amber walruses tune old pianos";
  await phone.tap("settings");
  await phone.tap("takeBack");
  for (const [lose, outcome] of [
    ["request", "takeBackUndone"],
    ["reply", "takenBack"],
  ]) {
    await phone.pick("backup", phone.backup);
    await phone.pick("recoveryKey", recoveryKey);
    await phone.type({ passphrase: NEW_PASSPHRASE });
    await phone.tap("takeBackFreeze");
    await phone.sees("plan:woundBack", { count: 0 });
    await phone.tap("next");
    await phone.sees("passkeyTitle");
    const usual = await phone.page.$eval("button.primary", (button) => button.textContent);
    assert.equal(usual, phone.say("passkeyReuse"));
    await phone.tap("passkeyReuse");
    await phone.type({ newPassphrase, repeatPassphrase: newPassphrase });
    await phone.tap("next");
    await flows.keepKit(phone);
    if (lose === "request") {
      await closeDuring(phone, "takeBackSubmit", "/v1/take-back", lose);
    } else {
      // The tab stays open. The worker's test closes it at this point.
      world.network.cut("/v1/take-back", { lands: true, lasting: true });
      await phone.tap("takeBackSubmit");
      await phone.shows("takeBackUnconfirmed");
      assert(world.network.mend());
    }
    await phone.shows("resumeTakeBackTitle");
    await phone.type({ passphrase: newPassphrase });
    await phone.tap("resumeSubmit");
    await phone.sees(outcome);
  }
  assert.equal(await passwordOf(phone, SITE), password);
});
