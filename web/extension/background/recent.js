// What the user did a moment ago. It is never stored.

/** @typedef {import("./host.js").Name} Name */
/** @typedef {import("./host.js").Match} Match */

/**
 * @typedef {object} Interrupted
 * @property {"search" | "keep" | "signUp" | "change" | "changeToken" | "copy"} name
 * @property {any[]} args
 * @property {any} [ok]
 * @property {import("../failure.js").FailureData} [error]
 */

const MINUTE_MS = 60_000;

/**
 * One value for each tab, which is forgotten after a while.
 * @template T
 */
class ByTab {
  /** @type {Map<number, { value: T, until: number, timer: number }>} */
  #values = new Map();
  #lifetime;

  /** @param {number} minutes */
  constructor(minutes) {
    this.#lifetime = minutes * MINUTE_MS;
  }

  /**
   * @param {number} tabId
   * @param {T} value
   */
  set(tabId, value) {
    this.take(tabId);
    // The timer frees the value. It stands still while the computer sleeps, so the clock decides.
    const timer = setTimeout(() => this.#values.delete(tabId), this.#lifetime);
    this.#values.set(tabId, { value, until: Date.now() + this.#lifetime, timer });
  }

  /** @param {number} tabId */
  get(tabId) {
    const found = this.#values.get(tabId);
    return found && Date.now() < found.until ? found.value : undefined;
  }

  /** @param {number} tabId */
  take(tabId) {
    const value = this.get(tabId);
    clearTimeout(this.#values.get(tabId)?.timer);
    this.#values.delete(tabId);
    return value;
  }
}

/**
 * The login of a first step, for the steps that follow.
 * @type {ByTab<Name>}
 */
export const chosen = new ByTab(10);

/**
 * A sign-up's entry, and the host's token for replacing its password.
 * @type {ByTab<{ entry: Name, created: unknown }>}
 */
export const created = new ByTab(10);

/**
 * A pending change whose new password did not get into the page's form.
 * @type {ByTab<Name>}
 */
export const missedChange = new ByTab(10);

/**
 * A failure that came while the popup was closed.
 * @type {ByTab<import("../failure.js").FailureData>}
 */
export const unseenFailure = new ByTab(10);

/**
 * A page's entries, found for a popup that is about to open. Asking again would cost a request, and
 * a dialog if the agent confirms each use.
 * @type {ByTab<{ url: string | undefined, matches: Match[] }>}
 */
export const unseenMatches = new ByTab(0.5);

/**
 * A request whose reply came after the popup had closed, for the next popup to go on from. Only
 * this can hold a secret: one that was typed in the popup, or that the popup has to copy.
 * @type {ByTab<{ url: string | undefined, request: Interrupted }>}
 */
export const interrupted = new ByTab(2);
