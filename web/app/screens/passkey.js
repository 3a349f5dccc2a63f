// The step that makes a passkey, and proves that it gives the same output twice.

import { createPasskey, discardPasskey, PasskeyError, usePasskey } from "../browser/passkey.js";
import { prefer, preference } from "../browser/preferences.js";
import { call, refreshState, session } from "../session.js";
import { button, sheet } from "../ui/buttons.js";
import { open, replace } from "../ui/navigation.js";
import { screen } from "../ui/screen.js";
import { Problem } from "../ui/tasks.js";
import { say } from "../words/say.js";

/** @import { Screen } from "../ui/navigation.js" */
/** @import { Passkey } from "../worker/api.js" */
/** @typedef {(passkey: Passkey) => Screen} Next */

/** @type {Passkey | undefined} Kept until the set-up ends, so that going back makes no second. */
let proved;

/** @param {Next} next the screen that follows */
export async function withPasskey(next) {
  // Whether there is a passkey to keep must be known before another is offered.
  await refreshState();
  if (session.state.status === "no-storage") throw new Problem(say("storage"));
  open(proved ? next(proved) : offer(next));
}

/** Call it only when every screen that was given the passkey is closed. */
export function dropPasskey() {
  proved?.prf.fill(0);
  proved = undefined;
}

/** The PRF output of the passkey that the stored secret is wrapped under. */
export function askScreenLock() {
  return usePasskey(session.state.passkeyId ?? "");
}

export function noPrf() {
  return screen({ emblem: "warning", title: say("noPrfTitle"), lead: say("noPrfLead") });
}

/**
 * @param {Next} next
 * @returns {Screen}
 */
function offer(next) {
  const { passkeyId } = session.state;
  const create = async () => {
    const earlier = preference("newest-passkey");
    const { id, prf } = await createPasskey();
    prefer("newest-passkey", id);
    if (earlier) await discardIfAbandoned(earlier);
    replace(proof(id, prf, next));
  };
  const askReplace = () => {
    const yes = button(say("passkeyReplaceYes"), create, "danger");
    sheet(say("passkeyReplaceTitle"), [say("passkeyReplaceLead")], yes);
  };
  const reuse = async (/** @type {string} */ id) => {
    proved = { id, prf: await usePasskey(id) };
    replace(next(proved));
  };
  return () =>
    screen({
      emblem: "phone",
      title: say("passkeyTitle"),
      lead: say("passkeyLead"),
      actions: passkeyId
        ? [
            button(say("passkeyReuse"), () => reuse(passkeyId), "primary"),
            button(say("passkeyReplace"), askReplace, "quiet"),
          ]
        : [button(say("passkeyCreate"), create, "primary")],
    });
}

/**
 * Each set-up that was given up would otherwise leave a passkey that looks like the real one.
 * Only a record that has just been read can show that the passkey is not in use.
 * @param {string} id
 */
async function discardIfAbandoned(id) {
  const { status, passkeyId } = await call("state", {});
  if (["empty", "locked", "unlocked"].includes(status) && id !== passkeyId) discardPasskey(id);
}

/**
 * It has a tap of its own, since a browser may refuse a second ceremony within one.
 * @param {string} id
 * @param {Uint8Array | undefined} earlier the output so far, if there has been one
 * @param {Next} next
 * @returns {Screen}
 */
function proof(id, earlier, next) {
  const prove = async () => {
    const prf = await usePasskey(id);
    if (!earlier) return replace(proof(id, prf, next));
    if (prf.some((byte, at) => byte !== earlier[at])) {
      discardPasskey(id);
      throw new PasskeyError("no-prf");
    }
    earlier.fill(0);
    proved = { id, prf };
    replace(next(proved));
  };
  return () =>
    screen({
      emblem: "check",
      title: say(earlier ? "proofTitle" : "firstProofTitle"),
      lead: say("proofLead"),
      actions: [button(say("proofSubmit"), prove, "primary")],
    });
}
