// Reaches the documents of a tab, each over a port of its own.

import { Channel } from "../channel.js";

/** @typedef {import("../content/description.js").Description} Description */

/**
 * @typedef {object} PageDocument
 * @property {Channel} channel
 * @property {string} origin the browser's word; "null" in a sandbox
 * @property {boolean} isTop also the browser's word
 * @property {Description} description the content script's word
 */

/** A frame that is stuck, or that leaves before it connects, holds the others up for this long. */
const PATIENCE_MS = 3000;

/**
 * The tabs into which the script is being put, and who takes their ports.
 * @type {Map<number, (port: chrome.runtime.Port) => void>}
 */
const expecting = new Map();

/** @type {Promise<unknown>} */
let lastTurn = Promise.resolve();

/**
 * Takes a content script's port, but only in answer to a gesture.
 * @param {chrome.runtime.Port} port
 */
export function acceptDocument(port) {
  const { tab, documentLifecycle = "active" } = port.sender ?? {};
  const accept = expecting.get(tab?.id ?? -1);
  if (accept && documentLifecycle === "active") accept(port);
  else port.disconnect();
}

/**
 * The documents that the extension may enter: none in the browser's own pages.
 * @param {number} tabId
 * @returns {Promise<PageDocument[]>}
 */
export function reachDocuments(tabId) {
  // In turns, since a port does not say which of two gestures it answers.
  const turn = lastTurn.then(() => collect(tabId));
  lastTurn = turn.catch(() => {});
  return turn;
}

/** @param {number} tabId */
async function collect(tabId) {
  /** @type {Map<number | undefined, Promise<PageDocument | null>>} */
  const byFrame = new Map();
  let onArrival = () => {};
  expecting.set(tabId, (port) => {
    if (byFrame.has(port.sender?.frameId)) return port.disconnect();
    byFrame.set(port.sender?.frameId, describe(port));
    onArrival();
  });
  const connected = inject(tabId).then(
    (results) =>
      new Promise((resolve) => {
        onArrival = () => results.every(({ frameId }) => byFrame.has(frameId)) && resolve(null);
        onArrival();
      }),
    () => null,
  );
  await patiently(connected);
  expecting.delete(tabId);
  return (await Promise.all(byFrame.values())).filter((it) => it !== null);
}

/** @param {number} tabId */
function inject(tabId) {
  const target = { tabId, allFrames: true };
  return chrome.scripting.executeScript({ target, files: ["content.js"], injectImmediately: true });
}

/**
 * @param {chrome.runtime.Port} port
 * @returns {Promise<PageDocument | null>}
 */
async function describe(port) {
  const channel = new Channel(port, "page_changed");
  const { origin = "null", frameId } = port.sender ?? {};
  const described = channel.ask({ ask: "describe" }).catch(() => null);
  // Without the top document nothing can be filled, so it gets as long as it needs.
  const description = await (frameId === 0 ? described : patiently(described));
  if (description) return { channel, origin, isTop: frameId === 0, description };
  channel.close();
  return null;
}

/**
 * @template T
 * @param {Promise<T>} work
 * @returns {Promise<T | null>}
 */
function patiently(work) {
  return Promise.race([work, new Promise((resolve) => setTimeout(resolve, PATIENCE_MS, null))]);
}
