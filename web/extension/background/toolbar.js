// The toolbar's button: its popup, and its badge.

import { say } from "../words.js";

/**
 * Opens the popup. Where the browser refuses, as for a window without the focus, a badge asks the
 * user to.
 * @param {number} tabId
 */
export async function askForAttention(tabId) {
  await Promise.allSettled([
    chrome.action.setBadgeText({ tabId, text: "!" }),
    chrome.action.setBadgeBackgroundColor({ tabId, color: "#a5341f" }),
    chrome.action.setTitle({ tabId, title: say("badgeAttention") }),
  ]);
  const tab = await chrome.tabs.get(tabId).catch(() => null);
  if (tab?.active) await chrome.action.openPopup({ windowId: tab.windowId }).catch(() => {});
}

/** @param {number} tabId */
export function showWorking(tabId) {
  chrome.action.setBadgeText({ tabId, text: "…" }).catch(() => {});
}

/** @param {number} tabId */
export function clearAttention(tabId) {
  // Unlike an empty text, null lets the badge of all tabs show again.
  const text = /** @type {any} */ (null);
  void Promise.allSettled([
    chrome.action.setBadgeText({ tabId, text }),
    chrome.action.setBadgeBackgroundColor({ tabId, color: "#17695f" }),
    chrome.action.setTitle({ tabId, title: "" }),
  ]);
}

/** @param {boolean} isPending whether a change of a password awaits the user's answer */
export function markPendingChange(isPending) {
  void chrome.action.setBadgeText({ text: isPending ? "?" : "" });
  void chrome.action.setBadgeBackgroundColor({ color: "#17695f" });
  void chrome.action.setTitle({ title: isPending ? say("badgePending") : "APGS" });
}
