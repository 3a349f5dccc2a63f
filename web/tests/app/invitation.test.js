// Registering by invitation, on a server that texts no codes.

import assert from "node:assert/strict";
import fs from "node:fs";
import { test } from "node:test";

import { NUMBER, PASSPHRASE } from "../support/programs.js";
import { film } from "./support/camera.js";
import * as flows from "./support/flows.js";
import { World } from "./support/world.js";

const CHECK = "/v1/invitations/check";
let phone, plainConfig, used;

const world = World.forThisFile(
  async () => {
    plainConfig = world.daemon.read("config.toml");
    phone = await world.phone();
  },
  (config) => `${config}\n[accounts]\nregistration = "invite"\n`,
);

/** Sets what `adminctl` puts in an invitation. The daemon itself has no need of either. */
function announce({ server = world.network.url, ca = false } = {}) {
  const config = ca ? plainConfig.replace("[tls]\n", '[tls]\nca = "ca.pem"\n') : plainConfig;
  const url = server ? `public_url = "${server}"\n` : "";
  fs.writeFileSync(world.daemon.path("config.toml"), url + config);
}

async function invite(number, options) {
  announce(options);
  return (await world.daemon.admin("invite", "--phone", number)).trim();
}

async function paste(device, invitation) {
  await device.type({ invitation });
  await device.tap("next");
}

/** From the screen that shows the invitation up to the last button, "registerSubmit". */
async function acceptAndPrepare(device) {
  await device.tap("confirmInvitationYes");
  await flows.makePasskey(device);
  await flows.run(flows.accountDetails(device));
}

test("a stranger is told to ask for an invitation, and costs no text", async () => {
  await flows.registration(phone)[0]();
  await phone.type({ server: world.network.url, phone: NUMBER });
  await phone.tap("sendCode");
  await phone.shows("invitation-needed");
  assert.deepEqual(world.daemon.codes(), []);
  await phone.reopen();
});

test("what is not a whole, live invitation is refused, and nothing is sent unconfirmed", async () => {
  const invitation = await invite(NUMBER);
  const requests = phone.requests.length;
  await phone.tap("invited");
  await phone.shows("invitationTitle");
  await paste(phone, "see you at six");
  await phone.sees("not-invitation");
  await paste(phone, invitation.slice(0, -9));
  await phone.sees("altered-invitation");
  await paste(phone, invitation);
  await phone.sees("confirmInvitationTitle");
  assert(!phone.requests.slice(requests).some((url) => url.startsWith(world.network.url)));

  await world.daemon.admin("invite", "revoke", "--phone", NUMBER);
  await phone.tap("confirmInvitationYes");
  await phone.shows("bad-invitation");
  await phone.tap("confirmServerNo");
});

test("a private CA is explained when its server can't be reached", async () => {
  for (const [ca, explanation] of [
    [true, "privateCaLead"],
    [false, "unreachableLead"],
  ]) {
    await paste(phone, await invite("+821055550300", { ca }));
    world.network.cut(CHECK, { lands: false, lasting: true });
    await phone.tap("confirmInvitationYes");
    await phone.shows(explanation);
    assert(world.network.mend());
    await phone.tap("cancel");
    await phone.tap("confirmServerNo");
  }
});

test("one paste registers, and an invitation that is revoked midway costs no new kit", async () => {
  const lines = (await invite(NUMBER)).match(/.{1,40}/g);
  await paste(phone, `Here is your APGS invite:\n> ${lines.join("\n> ")}\nLove, Dad`);
  await phone.shows("confirmInvitationTitle");
  const shown = await phone.page.$$eval(".name", (all) => all.map((each) => each.textContent));
  assert.deepEqual(shown, [world.network.url, NUMBER]);
  await acceptAndPrepare(phone);

  await world.daemon.admin("invite", "revoke", "--phone", NUMBER);
  await phone.tap("registerSubmit");
  await phone.shows("invitationExpired");
  used = await invite(NUMBER, { server: "" });
  await paste(phone, used);
  await phone.shows("noServerLead");
  await phone.type({ server: world.network.url });
  await phone.tap("confirmInvitationYes");
  await phone.sees("registered");

  const computer = await world.computerFrom(phone.kit[0]);
  const password = await computer.ok("get", "example.com", "--create");
  await phone.tap("refresh");
  assert.equal(await flows.passwordOf(phone, "example.com"), password);
  assert.deepEqual(world.daemon.codes(), []);
  await phone.context.close();
});

test("a scanned invitation outlasts a closed tab, until its account is made", async () => {
  const number = "+821055550301";
  announce({ ca: true });
  film(world.film, await world.daemon.adminAtTerminal("invite", "--phone", number));
  phone = await world.phone({ language: "ko" });
  for (const [lose, outcome] of [
    ["request", "registrationUndone"],
    ["reply", "registered"],
  ]) {
    await phone.tap("invited");
    await phone.shows("invitationTitle");
    await phone.tap("invitationScan");
    await phone.shows("confirmInvitationTitle");
    await phone.sees(number);
    await phone.sees(world.network.url);
    await acceptAndPrepare(phone);
    await flows.closeDuring(phone, "registerSubmit", "/v1/register", lose);
    await phone.type({ passphrase: PASSPHRASE });
    await phone.tap("resumeSubmit");
    await phone.sees(outcome);
  }
  await world.computerFrom(phone.kit[0]);
  await phone.context.close();
});

test("a used invitation, one for another step, and a closed server each say so", async () => {
  film(world.film);
  phone = await world.phone();
  await phone.tap("invited");
  await phone.tap("invitationScan");
  await phone.shows("invitationScanLead");
  await phone.tap("invitationPaste");
  await paste(phone, await world.daemon.admin("invite", "--for", "lost-key", "--account", NUMBER));
  await phone.sees("other-invitation");
  await paste(phone, used);
  await phone.type({ server: world.network.url });
  await phone.tap("confirmInvitationYes");
  await phone.sees("bad-invitation");
  await phone.tap("confirmServerNo");

  await paste(phone, await invite("+821055550302"));
  await world.daemon.restartWith(plainConfig.replace('"invite"', '"closed"'));
  await phone.tap("confirmInvitationYes");
  await phone.shows("registration-closed");
});
