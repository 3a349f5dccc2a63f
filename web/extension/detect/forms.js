// Finds the forms on a page that take a login.

import { walk } from "./dom.js";

export { walk };

/**
 * @typedef {object} Form
 * @property {"login" | "username" | "signup" | "change"} kind
 * @property {HTMLInputElement[]} username
 * @property {HTMLInputElement[]} current
 * @property {HTMLInputElement[]} new
 */

/** @typedef {(input: HTMLInputElement) => boolean} IsUsable */

/** @param {Document | ShadowRoot | Element} root */
const inputsIn = (root) => [...walk(root)].filter((it) => it instanceof HTMLInputElement);

/**
 * @param {Document | ShadowRoot | Element} root
 * @param {IsUsable} isUsable
 * @returns {Form[]}
 */
export function findForms(root = document, isUsable = () => true) {
  const inputs = inputsIn(root).filter(
    (it) => ["text", "email", "tel", "password"].includes(it.type) && isUsable(it),
  );
  return [...new Set(inputs.map((it) => it.form))].flatMap((owner) => {
    const own = inputs.filter((it) => it.form === owner);
    const passwords = own.filter((it) => it.type === "password");
    const first = own.findIndex((it) => it.type === "password");
    const username =
      first < 0 ? own.filter((it) => it.autocomplete === "username") : own.slice(0, first).slice(-1);
    const hasCurrent = passwords.length !== 2 && passwords[0]?.autocomplete !== "new-password";
    const current = passwords.slice(0, Number(hasCurrent));
    const fresh = passwords.slice(current.length);
    if (first < 0 && !username.length) return [];
    const withNew = current.length ? "change" : "signup";
    const kind = fresh.length ? withNew : current.length ? "login" : "username";
    return [{ kind, username, current, new: fresh }];
  });
}

/**
 * @param {Document | ShadowRoot | Element} root
 * @param {IsUsable} isUsable
 */
export function findCodeFields(root = document, isUsable = () => true) {
  return inputsIn(root).filter((it) => it.autocomplete === "one-time-code" && isUsable(it));
}

/**
 * The user name that a form from `findForms` states, or "".
 * @param {Form} form
 */
export function statedUsername(form) {
  const owner = [...form.username, ...form.current, ...form.new][0]?.form ?? document;
  return inputsIn(owner).find((it) => it.autocomplete === "username")?.value ?? "";
}
