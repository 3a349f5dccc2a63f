// Picks a group's passwords, and tells the current one from the new.

import { isMaskedPassword, isUnmaskedPassword, usernameEvidence } from "./field.js";
import { signupEvidence } from "./purpose.js";
import { hasAny } from "./words.js";

/** @import { Field } from "./field.js" */
/** @import { Surroundings } from "./surroundings.js" */

/** Below this evidence a form is a login even if it has two masked boxes. */
const SURELY_LOGIN = -3;

/**
 * The boxes of a group that may hold the account's passwords.
 * @param {Field[]} fields
 * @param {(field: Field) => boolean} isFillable
 */
export function passwordsIn(fields, isFillable) {
  // A box that is out of sight for now still tells what the others are for.
  const counts = (/** @type {Field} */ field) =>
    isFillable(field) || (field.rendered && field.shown.size > 0 && Boolean(statedRole(field)));
  const masked = fields.filter((field) => isMaskedPassword(field) && counts(field));
  // Some pages keep a plain twin of a masked box, to show a hint or the password in.
  const unmasked = fields.filter(
    (field) =>
      isUnmaskedPassword(field) &&
      counts(field) &&
      !masked.some((it) => statedRole(it) === statedRole(field)),
  );
  const all = fields.filter((field) => masked.includes(field) || unmasked.includes(field));
  // After a password's repeat, a further masked box must say that it is a password.
  const repeat = all.find((field) => statedRole(field) === "repeat");
  const sure = all.filter(
    (it) => !isDoubtful(it) && (!repeat || it.at <= repeat.at || it.topics.has("password")),
  );
  const kept = sure.length ? sure : all;
  const rendered = kept.filter((field) => field.rendered);
  return rendered.length ? rendered : kept;
}

/** @param {Field} field */
function isDoubtful(field) {
  if (field.shown.has("password")) return false;
  return hasAny(field.topics, "pin", "code", "secret") || isMaskedName(field);
}

/** @param {Field} field */
export function isMaskedName({ topics }) {
  return topics.has("username") && !hasAny(topics, "password", "pin", "code");
}

/**
 * A PIN, or a masked box that says nothing, is a password only where the form is about an account.
 * @param {Field} password
 * @param {Field[]} others
 * @param {Surroundings} around
 */
export function isAccountPassword(password, others, around) {
  const { topics, autocomplete } = password;
  if (autocomplete.includes("current-password")) return true;
  if (topics.has("password") && !topics.has("secret")) return true;
  if (password.shown.has("password")) return true;
  if (around.heading.has("oneTime")) return false;
  const isLogin = signupEvidence(around) < 0;
  if (topics.has("secret")) return isLogin && others.some((it) => usernameEvidence(it) > 0);
  if (isLogin || around.button.has("signup")) return true;
  if (others.some((field) => field.topics.has("card"))) return false;
  return !isDoubtful(password) || others.some((field) => usernameEvidence(field) > 0);
}

/**
 * The role that a password's own words give it. What the user reads outweighs its name.
 * @param {Field} field
 */
function statedRole({ shown, named }) {
  for (const said of [shown, named]) {
    if (said.has("current") && !said.has("new")) return "current";
    if (said.has("repeat")) return "repeat";
    if (said.has("new")) return "new";
  }
  return undefined;
}

/**
 * @param {Field[]} passwords
 * @param {number} evidence That the form makes a new password.
 * @returns {{current: Field[], new: Field[]}}
 */
export function sortPasswords(passwords, evidence) {
  const [first, second] = passwords;
  if (!first || !second) {
    return evidence > 0 ? { current: [], new: passwords } : { current: passwords, new: [] };
  }
  const withCurrent = (/** @type {Field} */ current) => ({
    current: [current],
    new: passwords.filter((field) => field !== current && statedRole(field) !== "current"),
  });
  const stated = passwords.map(statedRole);
  const current = passwords[stated.indexOf("current")];
  if (current) return withCurrent(current);

  const repeats = stated.filter((role) => role === "repeat").length;
  if (passwords.length === 2 && stated[1] === "repeat") return { current: [], new: passwords };
  const marked = passwords.filter((field) => field.autocomplete.includes("current-password"));
  const markedNew = passwords.some((field) => field.autocomplete.includes("new-password"));
  if (marked.length === 1 && marked[0] && markedNew) return withCurrent(marked[0]);
  if (stated[0] === undefined && stated[1] === "new") return withCurrent(first);
  if (evidence < SURELY_LOGIN && !repeats && !stated.includes("new")) {
    return { current: [passwords.find(({ topics }) => topics.has("password")) ?? first], new: [] };
  }
  if (passwords.length === 3 && stated[0] !== "new" && stated[1] !== "repeat") {
    return withCurrent(first);
  }
  return { current: [], new: passwords };
}
