// Turns the worker's failures into the reader's language.

import { isWord, say, wait } from "./say.js";

/** @import { Failure, FailureKind } from "../worker/api.js" */
/** @import { Word } from "./say.js" */

/** @type {Partial<Record<FailureKind, Word>>} The field that is at fault. */
const FIELDS = {
  "altered-invitation": "invitation",
  "bad-address": "server",
  "bad-answer": "answer",
  "bad-exclude": "exclude",
  "bad-length": "length",
  "bad-number": "phone",
  "bad-recovery-key": "recoveryKey",
  "bad-rules": "rules",
  "bad-site": "site",
  "not-invitation": "invitation",
  "other-invitation": "invitation",
  "recovery-key-needed": "recoveryKey",
  "wrong-code": "textedCode",
  "wrong-passphrase": "passphrase",
  "wrong-recovery-key": "recoveryKey",
};

/** @type {FailureKind[]} Our sentence for these is too general without the English one. */
const DETAILED = ["bad-rules", "bad-backup", "misbehaving", "storage", "account-full", "internal"];

/**
 * @param {unknown} error
 * @param {FailureKind[]} kinds
 * @returns {error is Failure}
 */
export function isFailure(error, ...kinds) {
  return error instanceof Error && kinds.includes(Reflect.get(error, "kind"));
}

/**
 * @param {unknown} error
 * @returns {Word}
 */
export function wordFor(error) {
  const { kind = "internal", problem } = /** @type {Failure} */ (error);
  const word = problem ?? kind;
  return isWord(word) ? word : "serverRefused";
}

/**
 * @param {unknown} error
 * @returns {{ text: string, field?: string, detail?: string }}
 */
export function describe(error) {
  const { kind = "internal", message, advice, retryAfter } = /** @type {Failure} */ (error);
  const word = wordFor(error);
  const text = say(word);
  return {
    text: retryAfter ? `${text} ${say("retryIn", { wait: wait(retryAfter) })}` : text,
    field: FIELDS[kind],
    detail: word === "serverRefused" || DETAILED.includes(kind) ? (advice ?? message) : undefined,
  };
}
