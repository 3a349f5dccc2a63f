// The keyboard shortcut: it logs in if it can, and otherwise leaves the matter to the popup.

import { dataOf } from "../failure.js";
import { connectHost, unlocking, warnings } from "./host.js";
import { logIn } from "./login.js";
import { unseenFailure } from "./recent.js";
import { askForAttention, clearAttention, showWorking } from "./toolbar.js";
import { Visit } from "./visit.js";

/** The tabs in which it is at work. A key that is held down must not cost a request each time. */
const working = new Set();

const PERMISSION_WAIT_MS = 60_000;

/** @type {{ visit: Visit, timer: number } | undefined} */
let awaitsPermission;

/** @param {chrome.tabs.Tab} tab */
export function runShortcut(tab) {
  return logInOrAsk(tab.id ?? -1, () => Visit.begin(tab));
}

/**
 * The popup is about to ask for a frame's origin, and the browser's question may close it.
 * @param {Visit} visit
 */
export function expectPermission(visit) {
  visit.hold();
  takeAwaitingVisit()?.end();
  const timer = setTimeout(() => takeAwaitingVisit()?.end(), PERMISSION_WAIT_MS);
  awaitsPermission = { visit, timer };
}

/** Goes on with what the popup began. A permission that was given elsewhere starts nothing. */
export async function onPermission() {
  const visit = takeAwaitingVisit();
  if (!visit) return;
  const popups = await chrome.runtime.getContexts({ contextTypes: ["POPUP"] });
  if (popups.length === 0) await logInOrAsk(visit.tabId, () => visit.lookAgain());
  visit.end();
}

function takeAwaitingVisit() {
  const { visit, timer } = awaitsPermission ?? {};
  awaitsPermission = undefined;
  clearTimeout(timer);
  return visit;
}

/**
 * @param {number} tabId
 * @param {() => Promise<Visit>} begin
 */
async function logInOrAsk(tabId, begin) {
  if (working.has(tabId)) return;
  working.add(tabId);
  // The host starts while the page is examined.
  connectHost();
  const slow = setTimeout(showWorking, 400, tabId);
  let filled = false;
  /** @type {Visit | undefined} */
  let visit;
  try {
    visit = await begin();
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
