// The changes that are known to await the user's answer. Their names are never stored.

import { sameName } from "../name.js";
import { askHost } from "./host.js";
import { markPendingChange } from "./toolbar.js";

/** @typedef {import("./host.js").Name} Name */
/** @typedef {import("./host.js").Match} Match */

/** @type {Name[]} */
export let pendingChanges = [];

/**
 * @param {Name} entry
 * @param {boolean} isPending
 */
export function notePending(entry, isPending) {
  const others = pendingChanges.filter((it) => !sameName(it, entry));
  remember(isPending ? [entry, ...others] : others);
}

/** @param {Match[]} matches fresh from the host */
export function notePendingAmong(matches) {
  for (const { entry, pending } of matches) {
    if (pending !== pendingChanges.some((it) => sameName(it, entry))) notePending(entry, pending);
  }
}

/** This lists the whole account, and the agent answers nothing else meanwhile. */
export async function listPending() {
  /** @type {{ matches: Match[] }} */
  const { matches } = await askHost("pending");
  remember(matches.map((it) => it.entry));
  return pendingChanges;
}

/** @param {Name[]} entries */
function remember(entries) {
  pendingChanges = entries;
  markPendingChange(entries.length > 0);
}
