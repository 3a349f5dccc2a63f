// The connection to `apgs`. docs/browser-host.md specifies its messages and these types.

import { Channel } from "../channel.js";

/** @typedef {{ url: string, top_url: string }} Page */
/** @typedef {{ site: string, login: string }} Name */
/** @typedef {{ kind: string, message: string }} Warning */
/** @typedef {{ length?: number, no_symbols?: boolean, exclude?: string }} Tighter */
/** @typedef {{ length: number, bits: number, listed_as: string | null, concerns: string[] }} Plan */

/**
 * @typedef {object} Site
 * @property {string} site
 * @property {string} domain
 * @property {string} top_site
 * @property {boolean} international
 * @property {string[]} sites
 * @property {("http" | "cross_site")[]} questions
 */

/**
 * @typedef {object} Match
 * @property {Name} entry
 * @property {string | null} alias_of
 * @property {boolean} pending
 * @property {unknown} change
 * @property {boolean | null} has_code
 * @property {boolean | null} has_note
 */

const NAME = "org.apgs.browser";

/**
 * Neither browser stops a background script that is connected to a host. So for this long the
 * script still knows which login the user chose, with no need for storage.
 */
const STAYS_OPEN_MS = 10 * 60_000;

/** @type {Channel | undefined} */
let channel;
/** @type {number | undefined} */
let closing;

/**
 * The warnings that the user has yet to see, by their message.
 * @type {Map<string, Warning>}
 */
export const warnings = new Map();

/** Starts the host, unless it runs. */
export function connectHost() {
  if (!channel?.open) {
    const port = chrome.runtime.connectNative(NAME);
    port.onMessage.addListener((/** @type {{ warnings?: Warning[] }} */ reply) => {
      for (const warning of reply.warnings ?? []) warnings.set(warning.message, warning);
    });
    channel = new Channel(port, "no_host");
  }
  clearTimeout(closing);
  closing = setTimeout(() => (channel?.busy ? connectHost() : channel?.close()), STAYS_OPEN_MS);
  return channel;
}

/**
 * @param {string} op
 * @param {object} [fields]
 */
export function askHost(op, fields = {}) {
  return connectHost().ask({ op, ...fields });
}

/**
 * The unlock that is going on, if any. Until its dialog is answered, the host answers nothing else.
 * @type {Promise<unknown> | undefined}
 */
export let unlocking;

export function unlock() {
  return (unlocking ??= askHost("unlock").finally(() => (unlocking = undefined)));
}
