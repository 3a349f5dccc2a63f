// What the user did a moment ago. It holds names and no secret, and is never stored.

/** @typedef {import("./host.js").Name} Name */
/** @typedef {import("./host.js").Match} Match */

const MINUTE_MS = 60_000;

/**
 * One value for each tab, which is forgotten after a while.
 * @template T
 */
class ByTab {
  /** @type {Map<number, { value: T, until: number }>} */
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
    this.#values.set(tabId, { value, until: Date.now() + this.#lifetime });
  }

  /** @param {number} tabId */
  get(tabId) {
    const found = this.#values.get(tabId);
    return found && Date.now() < found.until ? found.value : undefined;
  }

  /** @param {number} tabId */
  take(tabId) {
    const value = this.get(tabId);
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
 * The same for a search, whose dialog has closed the popup.
 * @type {ByTab<{ text: string, matches: Match[], total: number }>}
 */
export const unseenSearch = new ByTab(0.5);
