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

/** How long a page may take to open the boxes of a new password, once the old one is in. */
const OPENING_MS = 1000;
/** A page that draws on its next frame has done so by then. */
const SETTLING_MS = 50;
/** A new password and its repeats. A page that keeps making boxes gets no more. */
const MOST_NEW_FILLS = 6;

/**
 * @param {Form} described
 * @param {Values} values
 * @returns {Promise<boolean>} false if a box for a password has gone or is hidden now, or if a new
 *   password is not in its boxes
 */
export async function fillForm(described, values) {
  const { username, current } = values;
  let form = redrawn(described);
  const [name] = form.username;
  const isLogin = form.kind === "login" || form.kind === "username";
  // A sign-up's boxes hold what the user chose, which may be a name beside an e-mail address.
  const isFree = isLogin || form.username.every((it) => !it.value);
  const named = Boolean(username && name && isFree && put(name, username));
  if (form.kind === "username") return named;

  if (current !== undefined) {
    for (let index = 0; index < described.current.length; index++) {
      form = redrawn(form);
      const box = form.current[index];
      if (!box || !put(box, current)) return false;
    }
  }
  if (values.new !== undefined) return fillNew(form, values.new);
  return current !== undefined && described.current.length > 0;
}

/**
 * A page may open each box only when the one before it is filled, so this looks again after each.
 * It may also cut or clear what it is given, so only what stays in the boxes counts.
 * @param {Form} form
 * @param {string} password
 */
async function fillNew(form, password) {
  const deadline = performance.now() + OPENING_MS;
  let known = form.new.length;
  for (let fills = 0; fills <= MOST_NEW_FILLS; ) {
    form = detectedAgain(form);
    known = Math.max(known, form.new.length);
    const box = form.new.find((it) => it.value !== password);
    if (box) {
      if (!put(box, password)) return false;
      fills++;
    } else if (known > 0 && form.new.length === known) return true;
    else if (performance.now() > deadline) return false;
    await new Promise((resolve) => setTimeout(resolve, SETTLING_MS));
  }
  return false;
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
  return inputsOf(form).every((it) => it.isConnected) ? form : detectedAgain(form);
}

/**
 * The form as it is now, with the boxes that have become usable.
 * @param {Form} form
 */
function detectedAgain(form) {
  const inputs = inputsOf(form);
  const forms = findForms(document, isUsable);
  const same = forms.find((it) => inputsOf(it).some((input) => inputs.includes(input)));
  const isReplaced = !inputs.some((it) => it.isConnected && !it.disabled);
  return same ?? forms.find((it) => isReplaced && it.kind === form.kind) ?? form;
}

/** @param {Form} form */
function inputsOf(form) {
  return [...form.username, ...form.current, ...form.new];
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
