// The page's connection to the worker, and what it knows until the app is locked.

import { noteActivity } from "./browser/idle.js";
import { closeAll } from "./ui/navigation.js";
import { showProgress } from "./ui/tasks.js";
import { isFailure, wordFor } from "./words/failure.js";
import { isWord } from "./words/say.js";
import { connect } from "./worker/client.js";

/** @import { Word } from "./words/say.js" */
/** @import { Account, Calls, Failure, Notice, State } from "./worker/api.js" */

/** @type {(keyof Calls)[]} */
const WRITES = ["create", "changeBegin", "changeCommit", "changeAbort", "historyRestore"];

export const session = {
  /** @type {State} */
  state: { status: "empty", server: null, passkeyId: null, unfinished: null },
  /** @type {Account | undefined} */
  account: undefined,
  /** @type {Map<Notice["kind"], Notice>} The latest of each kind. */
  notices: new Map(),
  /** What is in the search field. */
  query: "",
  /** @type {{ time: number, unreadable: number } | undefined} Unset if the list is out of date. */
  listing: undefined,
  /** This step takes the user out of the app, or takes thought, so the idle time is longer. */
  expectsAbsence: false,
  /** Shows the first screen for the state. main.js sets it, so that no screen imports them all. */
  showStart: () => {},
};

const client = connect({
  onNotice: (notice) => session.notices.set(notice.kind, notice),
  onDisplaced: lock,
});

let locking = false;

/**
 * @template {keyof Calls} Name
 * @param {Name} name
 * @param {Parameters<Calls[Name]>[0]} args
 */
export function call(name, args) {
  if (WRITES.includes(name)) session.listing = undefined;
  const result = client.call(name, args, (progress) => {
    if (progress.step === "resealing") noteActivity();
    showProgress(progress);
  });
  // Here, so that it also happens where a screen ignores the failure or has been left.
  return result.catch((/** @type {Failure} */ failure) => {
    if (!failure.locksApp) throw failure;
    lockBecause(reasonToLock(failure));
    // The page is about to go, and nothing may be tried again on it.
    return /** @type {Promise<never>} */ (new Promise(() => {}));
  });
}

/**
 * @param {unknown} failure
 * @returns {Word}
 */
function reasonToLock(failure) {
  if (isFailure(failure, "wrong-passphrase")) return "changedElsewhere";
  // Of the calls that end in a lock, only a take-back's can have been cut off.
  if (isFailure(failure, "unreachable", "unconfirmed")) return "takeBackUnconfirmed";
  if (!isFailure(failure, "no-account")) return wordFor(failure);
  return session.notices.has("secret-unknown") ? "mayHaveGoneBack" : "unknownCardTitle";
}

export async function refreshState() {
  session.state = await call("state", {});
}

/**
 * Ends a flow that has unlocked or changed the account, and goes to the first screen.
 * @param {Account} account
 */
export async function enter(account) {
  session.account = account;
  session.listing = undefined;
  session.notices.delete("secret-unknown");
  session.notices.delete("new-passphrase-refused");
  await refreshState();
  // Without this, a browser that is short of room may evict the wrapped secret.
  navigator.storage?.persist?.().catch(() => {});
  session.showStart();
}

/**
 * Ends the worker and empties the page. It then loads the page anew, since only that drops every
 * string that a script has held.
 */
export function lock() {
  if (locking) return;
  locking = true;
  client.lock();
  closeAll();
  location.reload();
}

/**
 * Locks, and has the page that follows say why.
 * @param {Word} reason
 */
export function lockBecause(reason) {
  history.replaceState({ ...history.state, reason }, "");
  lock();
}

/** @returns {Word | undefined} what `lockBecause` left for this page, once */
export function takeLockReason() {
  const { reason, ...rest } = history.state ?? {};
  if (!isWord(reason)) return undefined;
  history.replaceState(rest, "");
  return reason;
}

export function takeOver() {
  return client.takeOver();
}

/**
 * Lengthens the idle time until the screen is left.
 * @param {AbortSignal} left
 */
export function expectAbsence(left) {
  session.expectsAbsence = true;
  left.addEventListener("abort", () => (session.expectsAbsence = false));
}
