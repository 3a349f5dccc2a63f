// The keyboard shortcut: it logs in if it can, and otherwise leaves the matter to the popup.

import { dataOf } from "../failure.js";
import { connectHost, unlocking, warnings } from "./host.js";
import { logIn } from "./login.js";
import { unseenFailure } from "./recent.js";
import { askForAttention, clearAttention, showWorking } from "./toolbar.js";
import { Visit } from "./visit.js";

/** The tabs in which it is at work. A key that is held down must not cost a request each time. */
const working = new Set();

/** @type {{ tabId: number, until: number } | undefined} */
let awaitsPermission;

/** @param {chrome.tabs.Tab} tab */
export async function runShortcut(tab) {
  const tabId = tab.id ?? -1;
  if (working.has(tabId)) return;
  working.add(tabId);
  // The host starts while the page is examined.
  connectHost();
  const slow = setTimeout(showWorking, 400, tabId);
  let filled = false;
  /** @type {Visit | undefined} */
  let visit;
  try {
    visit = await Visit.begin(tab);
    filled = !unlocking && (await logIn(visit));
  } catch (error) {
    unseenFailure.set(tabId, dataOf(error));
  }
  clearTimeout(slow);
  visit?.end();
  working.delete(tabId);
  if (filled && warnings.size === 0) clearAttention(tabId);
  else await askForAttention(tabId);
}

/**
 * The popup is about to ask for a frame's origin, and the browser's question may close it.
 * @param {number} tabId
 */
export function expectPermission(tabId) {
  awaitsPermission = { tabId, until: Date.now() + 60_000 };
}

/** Goes on with what the popup began. A permission that was given elsewhere starts nothing. */
export async function onPermission() {
  const awaited = awaitsPermission;
  awaitsPermission = undefined;
  if (!awaited || Date.now() > awaited.until) return;
  const popups = await chrome.runtime.getContexts({ contextTypes: ["POPUP"] });
  if (popups.length === 0) await runShortcut(await chrome.tabs.get(awaited.tabId));
}
