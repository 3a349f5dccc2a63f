// What the background learns about a document: its fields and its frames, and never a password.

import { walkingOnce } from "../detect/dom.js";
import { findCodeFields, findForms, statedUsername } from "../detect/forms.js";
import { childFrames, placeOf } from "./frames.js";
import { hasCursor, isVisible } from "./visible.js";

/** @typedef {import("../detect/forms.js").Form} Form */

/**
 * @typedef {object} FormDescription
 * @property {Form["kind"]} kind
 * @property {boolean} focused whether the cursor is in it
 * @property {boolean} asksUsername
 * @property {string} username the one that is typed in it, or that it states
 * @property {boolean} typed whether a password is typed in it
 * @property {string} rules the `passwordrules` of its new password
 * @property {number} minLength 0 if there is none
 * @property {number} maxLength 0 if there is none
 */

/**
 * @typedef {object} ChildFrame
 * @property {string} place
 * @property {boolean} visible
 * @property {boolean} focused
 * @property {boolean} sandboxed
 * @property {string} claimedOrigin from its `src`; good only for asking the user's permission
 */

/**
 * @typedef {object} Description
 * @property {string} place
 * @property {FormDescription[]} forms best first
 * @property {"none" | "present" | "focused"} code its field for a one-time code
 * @property {ChildFrame[]} frames
 */

/** @typedef {{ forms: Form[], code: HTMLInputElement[] }} Fields */

/** One more than the host takes, so that it refuses a longer text rather than follow half. */
const MOST_CHARACTERS = 1025;

/** @returns {{ fields: Fields, description: Description }} */
export function examine() {
  return walkingOnce(readDocument);
}

function readDocument() {
  const fields = { forms: findForms(document, isUsable), code: findCodeFields(document, isUsable) };
  /** @type {Description} */
  const description = {
    place: placeOf(window),
    forms: fields.forms.map(describe),
    code: fields.code.some(hasCursor) ? "focused" : fields.code.length ? "present" : "none",
    frames: childFrames(),
  };
  return { fields, description };
}

/** @param {HTMLInputElement} input */
export function isUsable(input) {
  return !input.matches(":disabled") && isVisible(input);
}

/**
 * The newest password that is typed in a form.
 * @param {Form} form
 */
export function typedPassword(form) {
  return [...form.new, ...form.current].find((it) => it.value)?.value ?? "";
}

/**
 * @param {Form} form
 * @returns {FormDescription}
 */
function describe(form) {
  // The detector can take a sign-up with one box for a login.
  const boxes = form.new.length ? form.new : form.current;
  const limits = boxes.map((it) => it.maxLength).filter((it) => it > 0);
  const rules = boxes.map((it) => it.getAttribute("passwordrules")).find(Boolean) ?? "";
  const username = form.username.find((it) => it.value)?.value ?? statedUsername(form);
  return {
    kind: form.kind,
    focused: [...form.username, ...form.current, ...form.new].some(hasCursor),
    asksUsername: form.username.some((it) => !it.readOnly),
    username: username.trim().slice(0, MOST_CHARACTERS),
    typed: typedPassword(form) !== "",
    rules: rules.slice(0, MOST_CHARACTERS),
    minLength: Math.max(0, ...boxes.map((it) => it.minLength)),
    maxLength: limits.length ? Math.min(...limits) : 0,
  };
}
