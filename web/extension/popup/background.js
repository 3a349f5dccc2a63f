// The popup's line to the background script, which does all the work.

import { Channel } from "../channel.js";

/** @typedef {import("../background/popup-session.js").Operations} Operations */
/** @typedef {import("../background/host.js").Warning} Warning */

/** Tells of each `warning` from the host, as a CustomEvent. */
export const events = new EventTarget();

/** @type {Promise<Channel> | undefined} */
let connection;

/**
 * @template {keyof Operations} T
 * @param {T} name
 * @param {Parameters<Operations[T]>} args
 * @returns {Promise<Awaited<ReturnType<Operations[T]>>>}
 */
export async function call(name, ...args) {
  return (await (connection ??= connect())).ask({ name, args });
}

/** The next call examines the page afresh, and needs its questions answered again. */
export function disconnect() {
  void connection?.then((channel) => channel.close());
  connection = undefined;
}

async function connect() {
  const [tab] = await chrome.tabs.query({ active: true, currentWindow: true });
  const port = chrome.runtime.connect({ name: String(tab?.id) });
  port.onMessage.addListener((/** @type {{ warnings: Warning[] }} */ { warnings }) => {
    for (const detail of warnings) events.dispatchEvent(new CustomEvent("warning", { detail }));
  });
  // A new background script would look at the page anew, and might not see what the popup shows.
  port.onDisconnect.addListener(() => window.close());
  return new Channel(port, "other");
}
