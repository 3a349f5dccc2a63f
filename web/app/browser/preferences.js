// The little that the page itself remembers. None of it is secret, and all of it may be lost.

/* eslint-disable no-restricted-globals -- They are needed before the worker has started. */

/** @typedef {"language" | "idle-minutes" | "newest-passkey"} Preference */

/** For a browser that refuses storage. */
const chosen = /** @type {Map<Preference, string>} */ (new Map());

export const IDLE_MINUTES = [1, 5, 15, 30];

/** @param {Preference} name */
export function preference(name) {
  try {
    return chosen.get(name) ?? localStorage.getItem(name);
  } catch {
    return null;
  }
}

/**
 * @param {Preference} name
 * @param {string} value
 */
export function prefer(name, value) {
  chosen.set(name, value);
  try {
    localStorage.setItem(name, value);
  } catch {
    // The choice then lasts as long as the page.
  }
}

export function forgetPreferences() {
  try {
    localStorage.clear();
  } catch {
    // Then none was stored.
  }
}

export function idleMinutes() {
  return IDLE_MINUTES.find((minutes) => String(minutes) === preference("idle-minutes")) ?? 5;
}
