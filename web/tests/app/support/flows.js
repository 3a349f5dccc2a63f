// The app's flows, as lists of steps that a test can run whole or stop after any one.

import assert from "node:assert/strict";
import fs from "node:fs";

import { ANSWER, eventually, PASSPHRASE } from "../../support/programs.js";
import { film } from "./camera.js";

export const NEW_PASSPHRASE = "보라색 수달이 주전자 일곱 개를 돌린다";

export async function run(steps) {
  for (const step of steps) await step();
}

/** Taps a button, and closes the tab during a POST, whose "request" or "reply" is lost. */
export async function closeDuring(phone, button, path, lose) {
  let closed = false;
  const meanwhile = () => phone.page.goto("about:blank").then(() => (closed = true));
  phone.world.network.cut(path, { lands: lose === "reply", meanwhile });
  await phone.tap(button);
  await eventually("the request", () => closed);
  await phone.reopen();
}

/** Makes a new passkey, also in the place of one that the phone has. */
export async function makePasskey(phone) {
  const offered = await phone.seesOneOf(["passkeyReuse", "passkeyCreate"]);
  await phone.inspect(offered);
  if (offered === "passkeyCreate") {
    await phone.tap("passkeyCreate");
  } else {
    await phone.tap("passkeyReplace");
    await phone.shows("passkeyReplaceLead");
    await phone.tap("passkeyReplaceYes");
  }
  await phone.shows("proofTitle");
  await phone.tap("proofSubmit");
}

/** Saves the kit and picks it again. It gives the files. */
export async function keepKit(phone) {
  const files = await phone.savesFiles();
  await phone.tap("kitSaved");
  await phone.pick("pickSaved", ...files);
  await phone.sees("kitFound");
  return files;
}

/** Up to the last button, "registerSubmit". The kit's files are put in `phone.kit`. */
export function registration(phone, number) {
  const { network, daemon } = phone.world;
  return [
    async () => {
      await phone.tap("register");
      await makePasskey(phone);
      await phone.shows("numberTitle");
    },
    async () => {
      await phone.type({ server: network.url, phone: number });
      await phone.tap("sendCode");
      await phone.shows("codeTitle");
    },
    async () => {
      await phone.type({ textedCode: daemon.codes().at(-1) });
      await phone.tap("next");
      await phone.shows("choosePassphraseTitle");
    },
    ...accountDetails(phone),
  ];
}

/** The steps of a registration that follow the texted code or the invitation. */
export function accountDetails(phone) {
  return [
    async () => {
      await phone.type({ newPassphrase: PASSPHRASE, repeatPassphrase: PASSPHRASE });
      await phone.tap("next");
      await phone.shows("questionTitle");
    },
    async () => {
      await (await phone.field("question")).select("1");
      await phone.type({ answer: ANSWER });
      await phone.tap("next");
      await phone.shows("kitTitle");
    },
    async () => (phone.kit = await keepKit(phone)),
  ];
}

/** Up to the last button, "pairSubmit". */
export function pairing(phone, computer) {
  return [
    async () => {
      await phone.tap("pair");
      await makePasskey(phone);
      await phone.shows("pairTitle");
    },
    async () => {
      await showQrCode(phone, computer, await pairingCode(phone));
      await phone.tap("pairScan");
      await phone.shows("confirmServerTitle");
    },
    async () => {
      await phone.tap("confirmServerYes");
      await phone.shows("pairPassphraseTitle");
      await phone.type({ passphrase: PASSPHRASE });
    },
  ];
}

export async function pairingCode(phone) {
  await phone.sees("pairTitle");
  return phone.page.$eval(".secret", (code) => code.textContent);
}

/** Types a code into `apgs pair`, and holds the camera to what it prints. */
export async function showQrCode(phone, computer, code) {
  fs.writeFileSync(computer.path("code"), code, { mode: 0o600 });
  const environment = { APGS_PAIRING_CODE_FILE: "code" };
  const { code: status, stdout, stderr } = await computer.run(["pair"], { environment });
  assert.equal(status, 0, stderr);
  film(phone.world.film, stdout);
}

export async function restore(phone, backup, passphrase = PASSPHRASE) {
  await phone.tap("restore");
  await makePasskey(phone);
  await phone.shows("restoreTitle");
  await phone.type({ server: phone.world.network.url, passphrase });
  await phone.pick("backup", backup);
  await phone.tap("restoreSubmit");
  await phone.sees("phoneReady");
}

/** A phone that has the computer's account, unlocked. */
export async function phoneOf(world, computer, options) {
  const phone = await world.phone(options);
  await restore(phone, computer.path("kit/card-backup.txt"));
  return phone;
}

export async function tryUnlock(phone, passphrase = PASSPHRASE) {
  await phone.sees("unlockTitle");
  await phone.type({ passphrase });
  await phone.tap("unlock");
}

export async function unlock(phone, passphrase) {
  await tryUnlock(phone, passphrase);
  await phone.field("search");
  await phone.sees("homeTitle");
}

/** From the list to an entry's password, and back. */
export async function passwordOf(phone, site) {
  await phone.tap(site);
  const password = await phone.copies("copyPassword");
  await phone.tap("back");
  await phone.sees(site);
  return password;
}

/** From the list up to the last button, "rekeySubmit". The new backup is put in `phone.backup`. */
export function rekeying(phone, passphrase = PASSPHRASE) {
  return [
    async () => {
      await phone.tap("settings");
      await phone.tap("rekey");
      await phone.shows("rekeyLead");
      await phone.tap("next");
      await phone.shows("newBackupTitle");
    },
    async () => ([phone.backup] = await keepKit(phone)),
    async () => {
      await phone.tap("next");
      await phone.shows("rekeyLastTitle");
      await phone.type({ passphrase });
    },
  ];
}
