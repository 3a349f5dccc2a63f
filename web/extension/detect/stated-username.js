// Reads which account a form is about.

import { attributes, isRendered, ownTextOf } from "./dom.js";
import { describe, usernameEvidence } from "./field.js";
import { readPage } from "./page.js";

/** @import { Form } from "./forms.js" */

const MAX_LENGTH = 254;
/** How many elements before the password are read for an e-mail address that stands alone. */
const TEXT_REACH = 40;
const HIDDEN_NAME = /^(user_?name|login(_?(name|id|hint))?|e?mail|identifier)$/i;

/**
 * The user name that a form from `findForms` states, or "". It may be typed, read-only, hidden, or
 * shown as text by the second step of a login. It comes from the page, so it is only a hint.
 * @param {Form} form
 */
export function statedUsername(form) {
  if (form.username[0]) return asName(form.username[0].value);
  const anchor = form.current[0] ?? form.new[0];
  if (!anchor) return "";
  const page = readPage(anchor.ownerDocument);
  const inputs = page.elements
    .filter((it) => it instanceof HTMLInputElement)
    .filter((it) => it.type !== "password" && !form.current.includes(it) && !form.new.includes(it));
  const own = inputs.filter((it) => it.form === anchor.form);
  const isMarked = (/** @type {HTMLInputElement} */ input) =>
    /\busername\b/i.test(attributes(input, "autocomplete"));
  const at = page.elements.indexOf(anchor);
  const candidates = [
    ...own.filter(isMarked).map((it) => it.value),
    ...page.boxes
      .filter((box) => own.includes(box.input) && usernameEvidence(describe(box, page)) > 1)
      .map(({ input }) => input.value),
    ...own.filter((it) => it.type === "hidden" && HIDDEN_NAME.test(it.name)).map((it) => it.value),
    ...page.elements
      .slice(Math.max(0, at - TEXT_REACH), Math.max(0, at))
      .filter((it) => !(it instanceof HTMLAnchorElement && it.protocol === "mailto:"))
      .filter(isRendered)
      .map(ownTextOf)
      .filter((text) => /^[^\s@*•]+@[^\s@*•]+$/.test(text))
      .reverse(),
  ];
  return candidates.map(asName).find(Boolean) ?? "";
}

/** @param {string} value */
function asName(value) {
  return value.length > MAX_LENGTH || /\p{Cc}/u.test(value) ? "" : value.trim();
}
