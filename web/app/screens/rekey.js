// Moves the account to a new card secret, which shuts every other device and backup out.

import { call, enter, lockBecause, session } from "../session.js";
import { button, submitButton } from "../ui/buttons.js";
import { fileField, passphraseField } from "../ui/fields.js";
import { open } from "../ui/navigation.js";
import { announce, instructions, screen } from "../ui/screen.js";
import { deadline, say } from "../words/say.js";
import { openKit } from "./kit.js";
import { askScreenLock } from "./passkey.js";
import { askingAboutUnreadable } from "./unreadable.js";

const STEPS = 3;

/** Also after an interruption, since the backup that was saved then may be lost or stolen. */
export function beginRekey() {
  open(() => introduction(false));
}

/** For a server that was restored from a backup older than the last re-key. */
export function afterRestore() {
  open(() => introduction(true));
}

/**
 * @param {import("../words/say.js").Word} done what has been done
 * @param {import("../worker/api.js").Rekeyed} outcome
 */
export async function enterRekeyed(done, { undoableFor }) {
  // Trying again would repeat what is done, with secrets that no longer work.
  const account = await call("account", {}).catch(() => undefined);
  if (!account) return lockBecause(done);
  const caveat = undoableFor ? say("undoableUntil", { time: deadline(undoableFor) }) : "";
  announce(`${say(done)} ${caveat}`.trim());
  await enter(account);
}

/** @param {boolean} restored */
function introduction(restored) {
  const finish = () => open(() => lastStep(restored));
  const next = () => openKit({ purpose: "rekey", step: [2, STEPS], label: say("next"), finish });
  return screen({
    step: [1, STEPS],
    title: say("rekey"),
    lead: say(restored ? "afterRestoreLead" : "rekeyLead"),
    body: [instructions(say("rekeySave"), say("rekeyConfirm"), say("rekeyOthers"))],
    actions: [button(say("next"), next, "primary")],
  });
}

/** @param {boolean} restored */
function lastStep(restored) {
  const needsPasskey = restored || session.state.status !== "unlocked";
  const needsKey = needsPasskey || session.account?.frozen;
  const passphrase = passphraseField("passphrase", say(restored ? "thenHint" : "keyboardHint"));
  const key = fileField("recoveryKey", say(needsKey ? "recoveryKeyHint" : "signHint"));
  return screen({
    step: [STEPS, STEPS],
    title: say("rekeyLastTitle"),
    lead: say("rekeyLastLead"),
    body: [passphrase.root, key.root],
    actions: [submitButton(say("rekeySubmit"))],
    async submit() {
      const given = {
        passphrase: passphrase.read(),
        recoveryKey: needsKey ? key.read() : key.file(),
        prf: needsPasskey ? await askScreenLock() : undefined,
        afterRestore: restored,
      };
      await askingAboutUnreadable(async (skipUnreadable) => {
        await enterRekeyed("rekeyed", await call("rekey", { ...given, skipUnreadable }));
      });
    },
  });
}
