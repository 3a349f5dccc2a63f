// What the user did a moment ago. It holds names and no secret, and is never stored.

/** @typedef {import("./host.js").Name} Name */

const REMEMBERS_MS = 10 * 60_000;

/**
 * One value for each tab, which is forgotten after a while.
 * @template T
 */
class ByTab {
  /** @type {Map<number, { value: T, until: number }>} */
  #values = new Map();

  /**
   * @param {number} tabId
   * @param {T} value
   */
  set(tabId, value) {
    this.#values.set(tabId, { value, until: Date.now() + REMEMBERS_MS });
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
export const chosen = new ByTab();

/**
 * A sign-up's entry, and the host's token for replacing its password.
 * @type {ByTab<{ entry: Name, created: unknown }>}
 */
export const created = new ByTab();

/**
 * A failure that came while the popup was closed.
 * @type {ByTab<import("../failure.js").FailureData>}
 */
export const unseenFailure = new ByTab();
