// The step that makes a passkey, and proves that it gives the same output twice.

import { createPasskey, discardPasskey, PasskeyError, usePasskey } from "../browser/passkey.js";
import { prefer, preference } from "../browser/preferences.js";
import { session } from "../session.js";
import { button } from "../ui/buttons.js";
import { open, replace } from "../ui/navigation.js";
import { screen } from "../ui/screen.js";
import { say } from "../words/say.js";

/** @import { Screen } from "../ui/navigation.js" */
/** @import { Passkey } from "../worker/api.js" */
/** @typedef {(passkey: Passkey) => Screen} Next */

/** @type {Passkey | undefined} Kept until the set-up ends, so that going back makes no second. */
let proved;

/** @param {Next} next the screen that follows */
export function withPasskey(next) {
  open(proved ? next(proved) : offer(next));
}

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
    discardAbandoned();
    const { id, prf } = await createPasskey();
    prefer("newest-passkey", id);
    replace(proof(id, prf, next));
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
      actions: [
        button(say("passkeyCreate"), create, "primary"),
        passkeyId && button(say("passkeyReuse"), () => reuse(passkeyId)),
      ],
    });
}

/** Each set-up that was given up would otherwise leave a passkey that looks like the real one. */
function discardAbandoned() {
  const { status, passkeyId } = session.state;
  const newest = preference("newest-passkey");
  if (newest && newest !== passkeyId && status !== "damaged") discardPasskey(newest);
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
