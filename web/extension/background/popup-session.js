// Serves one opening of the popup. Its requests finish here even if the popup closes meanwhile, as
// it does whenever a dialog takes the focus.

import { dataOf, Failure } from "../failure.js";
import { copy } from "./copy.js";
import { askHost, unlock, unlocking, warnings } from "./host.js";
import { fillCode, fillLogin, logIn } from "./login.js";
import { changePassword, fillChange, propose, signUp } from "./new-password.js";
import { overviewOf } from "./overview.js";
import { listPending, notePending } from "./pending-changes.js";
import { interrupted, missedChange, unseenFailure, unseenMatches } from "./recent.js";
import { expectPermission } from "./shortcut.js";
import { askForAttention, clearAttention } from "./toolbar.js";
import { Visit } from "./visit.js";

/** @typedef {import("./host.js").Name} Name */
/** @typedef {import("./host.js").Match} Match */
/** @typedef {import("./new-password.js").Wish} Wish */
/** @typedef {ReturnType<typeof operationsOn>} Operations */
/** @typedef {import("./overview.js").Overview} Overview */
/** @typedef {import("./recent.js").Interrupted} Interrupted */
/** @typedef {Omit<import("../channel.js").Reply, "id">} Reply */

/** These raise no dialog as a rule, so a popup that closes during one was closed by its user. */
const LOOKUPS = ["overview", "search", "pending", "propose", "awaitUnlock", "changeToken"];

/**
 * The replies that lead to another screen. popup/resume.js opens it in the next popup.
 * @type {Record<Interrupted["name"], (reply: Reply) => boolean>}
 */
const LEADS_ON = {
  search: ({ error }) => !error,
  changeToken: ({ error }) => !error,
  keep: ({ error }) => error?.kind === "exists",
  signUp: ({ ok }) => ok?.filled === false,
  change: ({ ok, error }) => ok?.filled === false || error?.kind === "needs_accepting",
  copy: ({ ok }) => ok?.text !== undefined,
};

/**
 * @param {chrome.runtime.Port} port
 * @param {number} tabId
 */
export function servePopup(port, tabId) {
  const visiting = chrome.tabs.get(tabId).then(Visit.begin);
  /** @type {Promise<unknown>[]} */
  const requests = [];
  let isOpen = true;
  /** @type {Overview | undefined} */
  let overview;
  clearAttention(tabId);

  /** @param {{ id: number, name: keyof Operations, args: any[] }} request */
  async function serve({ id, name, args }) {
    /** @type {Reply} */
    let reply;
    try {
      const operation = /** @type {Function} */ (operationsOn(await visiting)[name]);
      reply = { ok: await operation(...args) };
    } catch (error) {
      reply = { error: dataOf(error) };
    }
    if (name === "overview") overview = reply.ok;
    if (isOpen) {
      port.postMessage({ id, ...reply, warnings: [...warnings.values()] });
      warnings.clear();
    } else if (overview?.confirmsEachUse || !LOOKUPS.includes(name)) {
      const isNeeded = leaveForNextPopup(await visiting, overview, { name, args }, reply);
      if (isNeeded) await askForAttention(tabId);
    }
  }

  port.onMessage.addListener((request) => requests.push(serve(request)));
  port.onDisconnect.addListener(async () => {
    isOpen = false;
    await Promise.allSettled(requests);
    (await visiting).end();
  });
}

/**
 * Keeps what a closed popup could not be told.
 * @param {Visit} visit
 * @param {Overview | undefined} overview
 * @param {{ name: keyof Operations, args: any[] }} request
 * @param {Reply} reply
 * @returns {boolean} whether the user needs the popup again
 */
function leaveForNextPopup({ tabId, page }, overview, { name, args }, reply) {
  const { ok, error } = reply;
  const url = page?.url;
  const kind = (error ?? ok?.obstacle)?.kind;
  if (kind === "cancelled" || kind === "declined") return false;

  const resumable = /** @type {Interrupted["name"]} */ (name);
  const leadsOn = name in LEADS_ON && LEADS_ON[resumable](reply);
  // An overview that nobody saw passes on what was left for it.
  const request = leadsOn ? { name: resumable, args, ...reply } : ok?.interrupted;
  if (request) interrupted.set(tabId, { url, request });
  // Asking for the page's entries again would raise another dialog.
  if (overview && (leadsOn || (name === "overview" && !kind))) {
    unseenMatches.set(tabId, { url, matches: overview.matches });
  }
  if (leadsOn) return true;

  const failure = error ?? ok?.obstacle ?? ok?.failure;
  if (failure) unseenFailure.set(tabId, failure);
  return name === "overview" || ok?.filled === false || Boolean(failure) || warnings.size > 0;
}

/** @param {Visit} visit */
function operationsOn(visit) {
  return {
    overview: () => overviewOf(visit),

    async unlock() {
      await unlock();
      return { filled: await logIn(visit) };
    },
    awaitUnlock: async () => void (await unlocking),
    lock: async () => void (await askHost("lock")),

    confirm: async () => void (visit.confirmed = true),
    expectPermission: async () => expectPermission(visit),

    async logInWithFrame() {
      const next = await visit.lookAgain();
      return { filled: await logIn(next).finally(() => next.end()) };
    },
    fillLogin: (/** @type {Name} */ entry) => fillLogin(visit, entry),
    fillCode: (/** @type {Name} */ entry) => fillCode(visit, entry),

    propose: (/** @type {import("./host.js").Tighter} */ tighter) => propose(visit, tighter),
    signUp: (/** @type {Wish & { again?: boolean }} */ wish) => signUp(visit, wish),
    change: (/** @type {Wish & { change?: unknown }} */ wish, /** @type {boolean} */ servesPage) =>
      changePassword(visit, wish, servesPage),
    fillChange: (/** @type {Name} */ entry, /** @type {"both" | "old" | "new"} */ which) =>
      fillChange(visit, entry, which),

    /**
     * @param {"commit" | "abort"} step
     * @param {Name} entry
     * @param {unknown} change
     */
    async conclude(step, entry, change) {
      await askHost(step, { entry, change });
      notePending(entry, false);
      missedChange.take(visit.tabId);
    },

    /**
     * A list gives no token for a change. This fetches one, and leaves the passwords here.
     * @param {Name} entry
     * @returns {Promise<unknown>}
     */
    changeToken: async (entry) => (await askHost("show_change", { entry })).change,

    /**
     * @param {Name} entry
     * @param {string | null} typed null for the one in the page
     * @param {boolean} replace
     * @returns {Promise<{ entry: Name, outcome: "created" | "unchanged" | "replaced" }>}
     */
    async keep(entry, typed, replace) {
      const form = visit.formWithTypedPassword;
      const password = typed ?? (form && (await visit.readPassword(form)));
      if (typeof password !== "string") throw new Failure({ kind: "field_gone" });
      return askHost("keep", { page: visit.page, entry, password, replace });
    },

    /** @type {(text: string) => Promise<{ text: string, matches: Match[], total: number }>} */
    search: async (text) => ({ text, ...(await askHost("search", { text })) }),

    pending: listPending,

    /** @type {typeof copy} */
    async copy(entry, what) {
      const result = await copy(entry, what);
      // The user now puts it into the form.
      if (what === "new_password") missedChange.take(visit.tabId);
      return result;
    },
    /** @type {(entry: Name) => Promise<{ code: string, seconds_left: number }>} */
    code: (entry) => askHost("code", { entry }),
    /** @type {(entry: Name) => Promise<string>} */
    note: async (entry) => (await askHost("note", { entry })).note,
  };
}
