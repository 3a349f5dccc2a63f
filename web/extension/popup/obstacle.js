// The screens for when nothing can be done yet: no host, no account, locked, or the server away.

import { say } from "../words.js";
import { attempt, goOn, popup } from "./attempt.js";
import { call } from "./background.js";
import { button, element, headline } from "./elements.js";
import { openAlone } from "./screens.js";

/** @typedef {import("./screens.js").Screen} Screen */

/** Those that have a screen of their own, and the command that helps. */
const COMMANDS = {
  no_host: "apgs browser install",
  no_account: "apgs register",
  frozen: "apgs unfreeze",
  unreachable: "apgs doctor",
  declined: "",
  other: "apgs doctor",
};

/** @param {import("../failure.js").FailureData} obstacle */
export function obstacleScreen({ kind, message }) {
  if (kind === "locked" || kind === "wrong_passphrase") return lockedScreen();
  if (kind === "unlocking") {
    void goOn(call("awaitUnlock"));
    return unlockingScreen();
  }
  const known = /** @type {keyof typeof COMMANDS} */ (kind in COMMANDS ? kind : "other");
  const again = attempt(() => popup.restart());
  return screen(known, [
    headline("warning", say(`obstacle_${known}`), say(`remedy_${known}`)),
    COMMANDS[known] && element("code", {}, COMMANDS[known]),
    known === "other" && element("p", { class: "hint", lang: "en" }, message),
    button({ class: "primary", autofocus: true }, again, say("tryAgain")),
  ]);
}

function lockedScreen() {
  const logsIn = ["login", "username", "code"].includes(popup.overview.purpose);
  function unlock() {
    openAlone(unlockingScreen());
    void goOn(call("unlock"));
  }
  const label = say(logsIn ? "unlockAndLogIn" : "unlock");
  return screen("locked", [
    headline("lock", say("lockedTitle"), say("lockedLead")),
    button({ class: "primary", autofocus: true }, unlock, label),
  ]);
}

function unlockingScreen() {
  return screen("unlocking", [
    headline("lock", say("unlockingTitle"), say("unlockingLead")),
    element("p", { class: "spinner" }),
  ]);
}

/**
 * @param {string} name
 * @param {Screen["body"]} body
 * @returns {Screen}
 */
function screen(name, body) {
  return { name, title: popup.overview.site?.site ?? "APGS", body };
}
