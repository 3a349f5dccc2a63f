// Decides where a failure is shown: on the screen, on a sheet above it, or on a screen of its own.

import { PasskeyError } from "../browser/passkey.js";
import { call, lock, lockBecause, refreshState, session } from "../session.js";
import { button, sheet, tappable } from "../ui/buttons.js";
import { open } from "../ui/navigation.js";
import { Problem, showProblem } from "../ui/tasks.js";
import { describe, isFailure, wordFor } from "../words/failure.js";
import { say } from "../words/say.js";
import { noPrf } from "./passkey.js";
import { passkeyGone, secretGone } from "./set-up.js";
import { unknownCard } from "./unlock.js";

/** @type {import("../ui/tasks.js").Responder} */
export async function respondToFailure(error, retry) {
  const again = () => tappable({ class: "primary" }, retry, say("tryAgain"));
  if (error instanceof Problem) return showProblem(error.message, { field: error.field });
  if (error instanceof PasskeyError) return respondToPasskey(error, again());
  if (isFailure(error, "interrupted", "other-tab")) return lock();

  const wasUnlocked = session.state.status === "unlocked";
  await refreshState().catch(() => {});
  if (isFailure(error, "not-unlocked") || (wasUnlocked && session.state.status !== "unlocked")) {
    return lockBecause(wordFor(error));
  }
  if (wasUnlocked && isFailure(error, "frozen") && (await hasJustFrozen())) {
    return session.showStart();
  }

  if (isFailure(error, "unreachable", "unconfirmed")) return explainSilence(error.kind, again());
  if (isFailure(error, "wrong-passkey")) return open(passkeyGone);
  if (isFailure(error, "secret-missing")) return open(secretGone);
  // Where a backup was just picked, it is the backup that the server does not know.
  const aboutBackup = document.querySelector("[name=backup]") || session.state.status === "empty";
  if (isFailure(error, "no-account") && !aboutBackup) return open(unknownCard);

  const { text, ...more } = describe(error);
  const goneBack =
    isFailure(error, "wrong-passphrase") && session.notices.has("new-passphrase-refused");
  showProblem(goneBack ? `${text} ${say("newPassphraseRefused")}` : text, more);
}

/**
 * @param {PasskeyError} error
 * @param {HTMLElement} again
 */
function respondToPasskey({ kind }, again) {
  const isSetUp = session.state.passkeyId !== null;
  if (kind === "no-prf") return open(noPrf);
  const gone = button(say("passkeyGone"), () => open(passkeyGone));
  const lead = say(isSetUp ? "passkeyRefusedLead" : "passkeyNotMadeLead");
  sheet(say("passkeyRefusedTitle"), [lead], again, ...(isSetUp ? [gone] : []));
}

async function hasJustFrozen() {
  if (session.account?.frozen) return false;
  session.account = await call("account", {}).catch(() => session.account);
  return session.account?.frozen;
}

/**
 * @param {string} kind
 * @param {HTMLElement} again
 */
function explainSilence(kind, again) {
  const origin = location.origin;
  if (kind === "unconfirmed") sheet(say("unconfirmedTitle"), [say("unconfirmedLead")], again);
  else if (!navigator.onLine) sheet(say("offlineTitle"), [say("offlineLead")], again);
  else
    sheet(say("unreachableTitle"), [say("unreachableLead"), say("originHint", { origin })], again);
}
