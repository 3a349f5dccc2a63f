// An entry's name, which is its site and its login.

/** @typedef {import("./background/host.js").Name} Name */

/**
 * @param {Name} a
 * @param {Name | null | undefined} b
 */
export function sameName(a, b) {
  return a.site === b?.site && a.login === b.login;
}
