// The page's handle on the worker. api.d.ts describes the calls.

/** @import { Client, Failure, Listeners, Progress } from "./api.js" */

const TAB_LOCK = "apgs-app";
/** A page that is being reloaded lets go of the lock a moment after its successor starts. */
const TAB_LOCK_WAIT_MS = 700;
const OTHER_TAB = { status: "other-tab", server: null, passkeyId: null, unfinished: null };

/**
 * @typedef {object} Waiting
 * @property {(result: any) => void} resolve
 * @property {(failure: Failure) => void} reject
 * @property {((progress: Progress) => void) | undefined} onProgress
 */

/**
 * Makes the page's one client.
 * @param {Listeners} [listeners]
 * @returns {Client}
 */
export function connect({ onNotice, onDisplaced } = {}) {
  /** @type {Worker | undefined} */
  let worker;
  /** @type {Waiting[]} The worker answers in the order in which it was asked. */
  const waiting = [];
  let timesLocked = 0;
  let ownsApp = claim({ signal: AbortSignal.timeout(TAB_LOCK_WAIT_MS) });

  /**
   * Holds the tabs' lock until the page ends or another tab takes it.
   * @param {LockOptions} options
   * @returns {Promise<boolean>}
   */
  function claim(options) {
    // A browser without locks has no storage for us either, which `state` reports.
    if (!navigator.locks) return Promise.resolve(true);
    return new Promise((resolve) => {
      let isHeld = false;
      const hold = (/** @type {Lock | null} */ granted) => {
        isHeld = granted !== null;
        resolve(isHeld);
        return isHeld ? new Promise(() => {}) : undefined;
      };
      navigator.locks.request(TAB_LOCK, options, hold).catch((error) => {
        resolve(error.name === "SecurityError");
        if (!isHeld) return;
        ownsApp = Promise.resolve(false);
        lock();
        onDisplaced?.();
      });
    });
  }

  function start() {
    const started = new Worker(new URL("worker.js", import.meta.url), { type: "module" });
    started.onmessage = ({ data }) => {
      if (worker !== started) return;
      if ("progress" in data) waiting[0]?.onProgress?.(data.progress);
      else if ("notice" in data) onNotice?.(data.notice);
      else if ("result" in data) waiting.shift()?.resolve(data.result);
      else if (data.failure.kind === "internal") stop(failure(data.failure));
      else if (data.failure.locksApp) lockFor(failure(data.failure));
      else waiting.shift()?.reject(failure(data.failure));
    };
    started.onerror = () => {
      if (worker === started) stop(failure({ kind: "internal", message: "the worker failed" }));
    };
    return started;
  }

  /** @param {Failure} reason */
  function stop(reason) {
    worker?.terminate();
    worker = undefined;
    for (const call of waiting.splice(0)) call.reject(reason);
  }

  /** @param {Failure} reason */
  function lockFor(reason) {
    timesLocked += 1;
    stop(reason);
  }

  function lock() {
    lockFor(interrupted());
  }

  return {
    async call(name, args, onProgress) {
      const lockedBefore = timesLocked;
      if (name === "state") {
        // The other tab may have been closed since.
        ownsApp = ownsApp.then((owns) => owns || claim({ ifAvailable: true }));
      }
      if (!(await ownsApp)) {
        if (name === "state") return /** @type {any} */ ({ ...OTHER_TAB });
        throw failure({ kind: "other-tab", message: "the app is open in another tab" });
      }
      if (timesLocked !== lockedBefore) throw interrupted();
      return new Promise((resolve, reject) => {
        (worker ??= start()).postMessage({ name, args });
        waiting.push({ resolve, reject, onProgress });
      });
    },
    lock,
    async takeOver() {
      ownsApp = ownsApp.then((owns) => owns || claim({ steal: true }));
      await ownsApp;
    },
  };
}

function interrupted() {
  return failure({ kind: "interrupted", message: "the app was locked meanwhile" });
}

/**
 * @param {Omit<Failure, "name">} fields
 * @returns {Failure}
 */
function failure(fields) {
  return Object.assign(new Error(fields.message), fields);
}
