// Signing up and changing a password. The server has each password before the page sees it.

import { Failure } from "../failure.js";
import { sameName } from "../name.js";
import { askHost } from "./host.js";
import { fillWith } from "./login.js";
import { notePending } from "./pending-changes.js";
import { chosen, created, missedChange } from "./recent.js";

/** @typedef {import("./visit.js").Visit} Visit */
/** @typedef {import("./host.js").Name} Name */
/** @typedef {import("./host.js").Tighter} Tighter */
/** @typedef {{ entry: Name, tighter?: Tighter, accept?: string[] }} Wish */

/**
 * @param {Visit} visit
 * @param {Tighter} tighter
 * @returns {Promise<import("./host.js").Plan>}
 */
export async function propose(visit, tighter) {
  return (await askHost("propose", { page: visit.page, field: fieldOf(visit), tighter })).plan;
}

/**
 * @param {Visit} visit
 * @param {Wish & { again?: boolean }} wish `again` replaces the one that was just made
 * @returns {Promise<{ entry: Name, filled: boolean }>}
 */
export async function signUp(visit, { again, ...wish }) {
  const request = { ...wish, ...visit.forFilling, field: fieldOf(visit) };
  const last = created.get(visit.tabId);
  const made = await (again && sameName(wish.entry, last?.entry)
    ? askHost("create_again", { ...request, created: last?.created })
    : askHost("create", request));
  const { entry, password } = made;
  created.set(visit.tabId, { entry, created: made.created });
  chosen.set(visit.tabId, entry);

  const form = visit.formForNewPassword;
  if (!form) return { entry, filled: false };
  const role = form.kind === "login" ? "current" : "new";
  const filling = visit.fill(form, { username: entry.login, [role]: password });
  return { entry, filled: await succeeds(filling) };
}

/**
 * Begins a change, or replaces the pending one that `change` stands for.
 * @param {Visit} visit
 * @param {Wish & { change?: unknown }} wish
 * @param {boolean} servesPage false for an entry that was found by searching
 * @returns {Promise<{ change: unknown, filled: boolean, missed: boolean }>} `missed` says that
 *   there was a form, but that it did not take the new password
 */
export async function changePassword(visit, wish, servesPage) {
  const form = servesPage ? visit.form("change", "signup") : undefined;
  const request = { ...wish, ...(form && { ...visit.forFilling, field: fieldOf(visit) }) };
  const made = await askHost(wish.change ? "change_again" : "change", request);
  notePending(wish.entry, true);
  const filled = !!form && (await succeeds(visit.fill(form, { current: made.old, new: made.new })));
  const missed = !!form && !filled;
  if (missed) missedChange.set(visit.tabId, wish.entry);
  else missedChange.take(visit.tabId);
  return { change: made.change, filled, missed };
}

/**
 * Fills a pending change in again, or one of its passwords into a login.
 * @param {Visit} visit
 * @param {Name} entry
 * @param {"both" | "old" | "new"} which
 */
export async function fillChange(visit, entry, which) {
  const shown = await askHost("show_change", { entry, ...visit.forFilling });
  const form = visit.form("change", "signup");
  if (which !== "both") return fillWith(visit, entry, shown[which]);
  if (!form) throw new Failure({ kind: "field_gone" });
  await visit.fill(form, { current: shown.old, new: shown.new });
  missedChange.take(visit.tabId);
}

/** @param {Visit} visit */
function fieldOf(visit) {
  const form = visit.formForNewPassword;
  return form && { rules: form.rules, min_length: form.minLength, max_length: form.maxLength };
}

/**
 * The entry is saved by now, and the user must hear that whatever became of the page.
 * @param {Promise<unknown>} filling
 */
function succeeds(filling) {
  return filling.then(
    () => true,
    () => false,
  );
}
