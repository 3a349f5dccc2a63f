// Copying. The host does it where it can, since only it can mark the clipboard as secret and clear
// it after the popup has closed.

import { dataOf } from "../failure.js";
import { askHost } from "./host.js";

/** @typedef {import("./host.js").Name} Name */
/** @typedef {keyof typeof FETCH} Copyable */

/** @satisfies {Record<string, (entry: Name) => Promise<string>>} */
const FETCH = {
  login: async (entry) => entry.login,
  password: async (entry) => (await askHost("password", { entry })).password,
  new_password: async (entry) => (await askHost("show_change", { entry })).new,
  code: async (entry) => (await askHost("code", { entry })).code,
  note: async (entry) => (await askHost("note", { entry })).note,
};

/**
 * @param {Name} entry
 * @param {Copyable} what
 * @returns {Promise<{ seconds: number } | { text: string }>} when the host clears the clipboard,
 *   or else the text for the popup to copy
 */
export async function copy(entry, what) {
  try {
    return await askHost("copy", { entry, what });
  } catch (error) {
    if (dataOf(error).kind !== "no_clipboard") throw error;
    return { text: await FETCH[what](entry) };
  }
}
