// Pairs with a computer: show a code, hide it, scan, confirm the server, and give the passphrase.

import { scan } from "../browser/camera.js";
import { call, enter, expectAbsence } from "../session.js";
import { button, choice, submitButton } from "../ui/buttons.js";
import { element } from "../ui/element.js";
import { passphraseField } from "../ui/fields.js";
import { close, open, redraw, replace } from "../ui/navigation.js";
import { announce, instructions, screen } from "../ui/screen.js";
import { load, showProblem } from "../ui/tasks.js";
import { isFailure } from "../words/failure.js";
import { say } from "../words/say.js";
import { withPasskey } from "./passkey.js";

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

/**
 * @param {Passkey} passkey
 * @returns {Screen}
 */
function scanStep(passkey) {
  return (left) => {
    const video = element("video", { playsinline: true, "aria-hidden": "true" });
    const retry = Object.assign(button(say("tryAgain"), redraw, "primary"), { hidden: true });
    scan(video, readFrame, left).then(
      (found) => found && replace(() => serverStep(passkey, found.server)),
      (error) => {
        if (left.aborted) return;
        [video.hidden, retry.hidden] = [true, false];
        showProblem(say(isFailure(error, "newer") ? "newer" : "cameraRefused"));
      },
    );
    return screen({
      step: [2, STEPS],
      title: say("scanTitle"),
      lead: say("scanLead"),
      body: [video],
      actions: [retry, button(say("pairAgain"), close, "quiet")],
    });
  };
}

/** @param {ImageData} image */
async function readFrame(image) {
  try {
    return await call("pairScan", { image });
  } catch (error) {
    if (!isFailure(error, "not-pairing-code", "pairing-mismatch")) throw error;
    const text = say(error.kind === "pairing-mismatch" ? error.kind : "not-pairing-code");
    // A screen reader would repeat it for every frame.
    if (document.querySelector(".problem")?.textContent !== text) showProblem(text);
    return null;
  }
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
