// Pairs with a computer: show a code, hide it, scan, confirm the server, and give the passphrase.

import { call, enter, expectAbsence } from "../session.js";
import { button, choice, submitButton } from "../ui/buttons.js";
import { element } from "../ui/element.js";
import { passphraseField } from "../ui/fields.js";
import { close, open, replace } from "../ui/navigation.js";
import { announce, instructions, screen } from "../ui/screen.js";
import { load } from "../ui/tasks.js";
import { say } from "../words/say.js";
import { withPasskey } from "./passkey.js";
import { scanner } from "./scanner.js";

/** @import { Screen } from "../ui/navigation.js" */
/** @import { Passkey } from "../worker/api.js" */

const STEPS = 4;

export function pairChoice() {
  return choice("computer", say("pair"), say("pairHint"), () => withPasskey(codeStep));
}

/**
 * Each showing has a new code, so a code is never on view beside its own QR code.
 * @param {Passkey} passkey
 * @returns {Screen}
 */
function codeStep(passkey) {
  return (left) => {
    expectAbsence(left);
    const code = element("p", { class: "secret large" });
    const root = screen({
      step: [1, STEPS],
      title: say("pairTitle"),
      body: [instructions(say("pairRun"), say("pairType")), code],
      actions: [button(say("pairScan"), () => open(scanStep(passkey)), "primary")],
    });
    load(async () => code.append((await call("pairBegin", {})).code));
    return root;
  };
}

/** @param {Passkey} passkey */
function scanStep(passkey) {
  return scanner({
    step: [2, STEPS],
    lead: say("scanLead"),
    back: say("pairAgain"),
    read: (image) => call("pairScan", { image }),
    found: ({ server }) => replace(() => serverStep(passkey, server)),
  });
}

/**
 * @param {Passkey} passkey
 * @param {string} server
 */
function serverStep(passkey, server) {
  return screen({
    step: [3, STEPS],
    title: say("confirmServerTitle"),
    lead: say("confirmServerLead"),
    body: [element("p", { class: "name" }, server)],
    actions: [
      button(say("confirmServerYes"), () => open(() => passphraseStep(passkey)), "primary"),
      button(say("confirmServerNo"), close, "quiet"),
    ],
  });
}

/** @param {Passkey} passkey */
function passphraseStep(passkey) {
  const passphrase = passphraseField("passphrase", say("keyboardHint"));
  return screen({
    step: [4, STEPS],
    title: say("pairPassphraseTitle"),
    lead: say("pairPassphraseLead"),
    body: [passphrase.root],
    actions: [submitButton(say("pairSubmit"))],
    async submit() {
      const account = await call("pairFinish", { passkey, passphrase: passphrase.read() });
      announce(say("phoneReady"));
      await enter(account);
    },
  });
}
