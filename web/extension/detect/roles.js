// Gives the fields of one group their roles.

import { isMaskedPassword, isUnmaskedPassword, usernameEvidence } from "./field.js";
import { isAccountPassword, isMaskedName, passwordsIn, sortPasswords } from "./passwords.js";
import { firstStepEvidence, newPasswordEvidence, signupEvidence } from "./purpose.js";
import { surroundingsOf } from "./surroundings.js";
import { hasAny } from "./words.js";

/** @import { Field } from "./field.js" */
/** @import { Form } from "./forms.js" */
/** @import { Group } from "./groups.js" */
/** @import { Page } from "./page.js" */
/** @import { Surroundings } from "./surroundings.js" */

/** @typedef {{kind: Form["kind"], username: Field[], current: Field[], new: Field[]}} Roles */

const MAX_FIELDS_IN_FIRST_STEP = 3;
/** Weaker doubts than this leave a box in the running, for a login that has no better one. */
const NOT_A_NAME = -4;

/**
 * @param {Group} group
 * @param {Page} page
 * @param {(field: Field) => boolean} isFillable
 * @returns {Roles | undefined} Its passwords may include some that cannot be filled.
 */
export function assignRoles(group, page, isFillable) {
  const passwords = passwordsIn(group.fields, isFillable);
  const others = group.fields.filter(
    (field) => !passwords.includes(field) && (!isMaskedPassword(field) || isMaskedName(field)),
  );
  const anchor = passwords.find(isFillable);
  if (!anchor) return firstStep(group, others, page, isFillable);

  const around = surroundingsOf(group, anchor, page);
  const seen = others.filter((field) => field.rendered || !anchor.rendered);
  const name = bestName(others, anchor, isFillable);
  if (!isAccountPassword(anchor, seen, around)) return undefined;
  const roles = sortPasswords(passwords, newPasswordEvidence(anchor, seen, around));
  // Only a login can be trusted to have the name in a box that says nothing.
  const named = name && (roles.new.length ? usernameEvidence(name) > 0 : !isNewAddress(name));
  const username = named ? [name] : [];
  return { kind: kindOf({ username, ...roles }, around), username, ...roles };
}

/** @param {Field} field */
function isNewAddress({ shown }) {
  return shown.has("new") && shown.has("email");
}

/**
 * @param {Omit<Roles, "kind">} roles
 * @param {Surroundings} around
 * @returns {Form["kind"]}
 */
function kindOf(roles, around) {
  if (!roles.new.length) return "login";
  if (roles.current.length) return "change";
  const { button, heading, action, container } = around;
  const resets = [button, heading, action, container].some((it) => hasAny(it, "change", "forgot"));
  return resets && signupEvidence(around) <= 0 ? "change" : "signup";
}

/**
 * The box that most looks like an account's name. The one just before the password has a lead.
 * @param {Field[]} fields
 * @param {Field} password
 * @param {(field: Field) => boolean} isFillable
 */
function bestName(fields, password, isFillable) {
  const candidates = fields.filter(
    (it) => usernameEvidence(it) > NOT_A_NAME && !isUnmaskedPassword(it) && isFillable(it),
  );
  const before = candidates.filter(({ at }) => at < password.at).at(-1);
  const score = (/** @type {Field} */ field) =>
    usernameEvidence(field) +
    (field.shown.has("username") ? 2 : 0) +
    (field === before ? 1.5 : 0) -
    (field.at > password.at ? 2 : 0) -
    (field.input.type === "password" ? 2 : 0) -
    (password.rendered && !field.rendered ? 5 : 0);
  const best = candidates.sort((a, b) => score(b) - score(a))[0];
  return best && (best.at < password.at || score(best) > 0) ? best : undefined;
}

/**
 * @param {Group} group
 * @param {Field[]} others
 * @param {Page} page
 * @param {(field: Field) => boolean} isFillable
 * @returns {Roles | undefined}
 */
function firstStep(group, others, page, isFillable) {
  if (others.filter((field) => field.rendered).length > MAX_FIELDS_IN_FIRST_STEP) return undefined;
  const name = others
    .filter((field) => usernameEvidence(field) > 0)
    .sort((a, b) => usernameEvidence(b) - usernameEvidence(a))
    .find(isFillable);
  if (!name) return undefined;
  const evidence = firstStepEvidence(name, group.fields, surroundingsOf(group, name, page));
  return evidence > 0 ? { kind: "username", username: [name], current: [], new: [] } : undefined;
}
