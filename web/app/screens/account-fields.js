// The fields that several flows share.

import { call, session } from "../session.js";
import { disclosure, fileField, passphraseField, textField } from "../ui/fields.js";
import { Problem } from "../ui/tasks.js";
import { say } from "../words/say.js";

/** @import { Word } from "../words/say.js" */

export function serverField(value = session.state.server ?? "") {
  const field = textField("server", { hint: say("serverHint"), inputmode: "url", value });
  const check = async () => (await call("checkServer", { server: field.read() })).server;
  return { ...field, check };
}

/** The card backup, as a file or as the code that was printed. */
export function backupFields() {
  const picked = fileField("backup", say("backupHint"));
  const typed = textField("backupCode", { hint: say("backupCodeHint") });
  return {
    roots: [picked.root, disclosure(say("backupOnPaper"), typed.root)],
    read: () => typed.input.value.trim() || picked.read(),
  };
}

/**
 * A new passphrase, typed twice and judged as it is typed.
 * @param {Word} [name]
 */
export function newPassphraseFields(name = "newPassphrase") {
  const first = passphraseField(name, say("newPassphraseHint"));
  const second = passphraseField("repeatPassphrase");
  const judge = async () => (await call("strength", { passphrase: first.input.value })).problem;
  first.input.addEventListener("input", async () => {
    const problem = await judge().catch(() => "unknown");
    const verdict = first.root.querySelector(".hint");
    if (verdict) verdict.textContent = say(problem ? "newPassphraseHint" : "strongEnough");
  });
  const read = async () => {
    const passphrase = first.read();
    const problem = await judge();
    if (problem) throw new Problem(say(problem), name);
    // Keyboards differ in how they compose one and the same letter.
    if (second.read().normalize() !== passphrase.normalize()) {
      throw new Problem(say("passphrasesDiffer"), "repeatPassphrase");
    }
    return passphrase;
  };
  return { roots: [first.root, second.root], read };
}
