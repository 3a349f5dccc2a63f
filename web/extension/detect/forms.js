// Finds the forms on a page that take a login. docs/field-detection.md explains the rules.

import { ancestorsOf, attributes, walk } from "./dom.js";
import { groupFields } from "./groups.js";
import { readPage } from "./page.js";
import { assignRoles } from "./roles.js";

export { findCodeFields } from "./codes.js";
export { statedUsername } from "./stated-username.js";
export { walk };

/** @import { Field } from "./field.js" */
/** @import { IsUsable, Root } from "./page.js" */

/**
 * @typedef {object} Form
 * @property {"login" | "username" | "signup" | "change"} kind "username" is a login's first step.
 *   A form that resets a password is a "change" without a current one.
 * @property {HTMLInputElement[]} username
 * @property {HTMLInputElement[]} current
 * @property {HTMLInputElement[]} new
 */

const RANK = { login: 3, change: 2, signup: 1, username: 0 };

/**
 * The forms below `root`, best first: one with the focus, one in a dialog, then by their kinds.
 * Every input in them has passed `isUsable`, which is asked at most once about each.
 * @param {Root} root
 * @param {IsUsable} isUsable
 * @returns {Form[]}
 */
export function findForms(root = document, isUsable = () => true) {
  const page = readPage(root);
  /** @type {Map<Field, boolean>} */
  const answers = new Map();
  const isFillable = (/** @type {Field} */ field) => {
    if (!answers.has(field)) answers.set(field, !isLocked(field.input) && isUsable(field.input));
    return answers.get(field) === true;
  };
  const inputs = (/** @type {Field[]} */ fields) => fields.filter(isFillable).map((it) => it.input);

  const found = groupFields(page).flatMap((group) => {
    const roles = assignRoles(group, page, isFillable);
    if (!roles) return [];
    const { kind } = roles;
    /** @type {Form} */
    const form = {
      kind,
      username: inputs(roles.username),
      current: inputs(roles.current),
      new: inputs(roles.new),
    };
    return [{ form, rank: prominence(group.fields) + RANK[kind] }];
  });
  return found.sort((a, b) => b.rank - a.rank).map(({ form }) => form);
}

/**
 * Some pages make an empty box read-only until it has the focus, so that one is not locked.
 * @param {HTMLInputElement} input
 */
function isLocked(input) {
  return input.disabled || (input.readOnly && input.value !== "");
}

/** @param {Field[]} fields */
function prominence(fields) {
  const shown = fields.filter(({ rendered }) => rendered).map(({ input }) => input);
  if (!shown[0]) return 0;
  const hasFocus = shown.some(
    (input) => /** @type {Document | ShadowRoot} */ (input.getRootNode()).activeElement === input,
  );
  const inDialog = ancestorsOf(shown[0]).some(
    (it) => it instanceof HTMLDialogElement || attributes(it, "role") === "dialog",
  );
  return 40 + (hasFocus ? 20 : 0) + (inDialog ? 10 : 0);
}
