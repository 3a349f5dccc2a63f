// Serves one opening of the popup. Its requests finish here even if the popup closes meanwhile, as
// it does whenever a dialog takes the focus.

import { dataOf, Failure } from "../failure.js";
import { copy } from "./copy.js";
import { askHost, unlock, unlocking, warnings } from "./host.js";
import { fillCode, fillLogin, logIn } from "./login.js";
import { changePassword, fillChange, propose, signUp } from "./new-password.js";
import { overviewOf } from "./overview.js";
import { unseenFailure, unseenMatches, unseenSearch } from "./recent.js";
import { expectPermission } from "./shortcut.js";
import { askForAttention, clearAttention, markPendingChange } from "./toolbar.js";
import { Visit } from "./visit.js";

/** @typedef {import("./host.js").Name} Name */
/** @typedef {import("./host.js").Match} Match */
/** @typedef {import("./new-password.js").Wish} Wish */
/** @typedef {ReturnType<typeof operationsOn>} Operations */

/** These raise no dialog as a rule, so a popup that closes during one was closed by its user. */
const LOOKUPS = ["overview", "search", "pending", "propose", "awaitUnlock"];

/**
 * @param {chrome.runtime.Port} port
 * @param {number} tabId
 */
export function servePopup(port, tabId) {
  const visiting = chrome.tabs.get(tabId).then(Visit.begin);
  /** @type {Promise<unknown>[]} */
  const requests = [];
  let isOpen = true;
  let confirmsEachUse = false;
  clearAttention(tabId);

  /** @param {{ id: number, name: keyof Operations, args: any[] }} request */
  async function serve({ id, name, args }) {
    /** @type {Omit<import("../channel.js").Reply, "id">} */
    let reply;
    try {
      const operation = /** @type {Function} */ (operationsOn(await visiting)[name]);
      reply = { ok: await operation(...args) };
    } catch (error) {
      reply = { error: dataOf(error) };
    }
    if (name === "overview") confirmsEachUse = reply.ok?.confirmsEachUse;
    if (isOpen) {
      port.postMessage({ id, ...reply, warnings: [...warnings.values()] });
      warnings.clear();
    } else if (confirmsEachUse || !LOOKUPS.includes(name)) {
      if (leaveForNextPopup(await visiting, name, reply)) await askForAttention(tabId);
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
 * @param {keyof Operations} name
 * @param {Omit<import("../channel.js").Reply, "id">} reply
 * @returns {boolean} whether the user needs the popup again
 */
function leaveForNextPopup({ tabId, page }, name, { ok, error }) {
  const kind = (error ?? ok?.obstacle)?.kind;
  if (kind === "cancelled" || kind === "declined") return false;
  const failure = error ?? ok?.obstacle ?? ok?.failure;
  if (failure) unseenFailure.set(tabId, failure);
  if (name === "overview" && !kind)
    unseenMatches.set(tabId, { url: page?.url, matches: ok.matches });
  if (name === "search" && !kind) unseenSearch.set(tabId, ok);
  const isUnfinished = name === "overview" || name === "search" || ok?.filled === false;
  return isUnfinished || Boolean(failure) || warnings.size > 0;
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
    expectPermission: async () => expectPermission(visit.tabId),

    logIn: async () => ({ filled: await logIn(visit) }),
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
      markPendingChange(false);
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

    /** @returns {Promise<Match[]>} */
    async pending() {
      const { matches } = await askHost("pending");
      markPendingChange(matches.length > 0);
      return matches;
    },

    copy,
    /** @type {(entry: Name) => Promise<{ code: string, seconds_left: number }>} */
    code: (entry) => askHost("code", { entry }),
    /** @type {(entry: Name) => Promise<string>} */
    note: async (entry) => (await askHost("note", { entry })).note,
  };
}
