// Puts values into fields. It submits nothing.

import { findForms } from "../detect/forms.js";
import { isUsable } from "./description.js";

/** @typedef {import("../detect/forms.js").Form} Form */

/**
 * @typedef {object} Values
 * @property {string} [username]
 * @property {string} [current] for the box of the password in use
 * @property {string} [new] for the boxes of a new password
 */

/**
 * @param {Form} described
 * @param {Values} values
 * @returns {boolean} false if a box for a password has gone or is hidden now
 */
export function fillForm(described, values) {
  const { username } = values;
  let form = redrawn(described);
  const [name] = form.username;
  const isLogin = form.kind === "login" || form.kind === "username";
  // A sign-up's boxes hold what the user chose, which may be a name beside an e-mail address.
  const isFree = isLogin || form.username.every((it) => !it.value);
  const named = Boolean(username && name && isFree && put(name, username));
  if (form.kind === "username") return named;

  let filled = false;
  for (const role of /** @type {const} */ (["current", "new"])) {
    const password = values[role];
    if (password === undefined) continue;
    for (let index = 0; index < described[role].length; index++) {
      form = redrawn(form);
      const box = form[role][index];
      if (!box || !put(box, password)) return false;
      filled = true;
    }
  }
  return filled;
}

/**
 * @param {HTMLInputElement[]} boxes one for the whole code, or one for each character
 * @param {string} code
 */
export function fillCode(boxes, code) {
  const parts = boxes.length === code.length ? [...code] : [code];
  return parts.every((part, index) => boxes[index] && put(boxes[index], part));
}

/**
 * A page may make its fields anew after each change.
 * @param {Form} form
 */
function redrawn(form) {
  if ([...form.username, ...form.current, ...form.new].every((it) => it.isConnected)) return form;
  return findForms(document, isUsable).find((it) => it.kind === form.kind) ?? form;
}

/**
 * The value is set whole, whatever `maxlength` says, and never as an attribute, which style sheets
 * can read. React keeps its own setter in the page's world, so it takes the events for typing.
 * @param {HTMLInputElement} input
 * @param {string} value
 */
function put(input, value) {
  if (!isUsable(input)) return false;
  // The user sees where it went, and Enter then submits the form.
  input.focus();
  input.value = value;
  const inputType = "insertReplacementText";
  input.dispatchEvent(new InputEvent("input", { bubbles: true, composed: true, inputType }));
  // Older pages enable their button on this event.
  input.dispatchEvent(new KeyboardEvent("keyup", { bubbles: true, composed: true }));
  input.dispatchEvent(new Event("change", { bubbles: true }));
  return true;
}
