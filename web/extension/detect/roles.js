// Gives the fields of one group their roles.

import { isMaskedPassword, isUnmaskedPassword, usernameEvidence } from "./field.js";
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
 * @param {Field[]} fields
 * @param {(field: Field) => boolean} isFillable
 */
function passwordsIn(fields, isFillable) {
  // A box that is out of sight for now still tells what the others are for.
  const counts = (/** @type {Field} */ field) =>
    isFillable(field) || (field.rendered && statedRole(field) !== undefined && field.shown.size > 0);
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
function isMaskedName({ topics }) {
  return topics.has("username") && !hasAny(topics, "password", "pin", "code");
}

/**
 * A PIN, or a masked box that says nothing, is a password only where the form is about an account.
 * @param {Field} password
 * @param {Field[]} others
 * @param {Surroundings} around
 */
function isAccountPassword(password, others, around) {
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
 * @returns {Pick<Roles, "current" | "new">}
 */
function sortPasswords(passwords, evidence) {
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
  if (evidence < -4 && !repeats && !stated.includes("new")) {
    return { current: [passwords.find(({ topics }) => topics.has("password")) ?? first], new: [] };
  }
  if (passwords.length === 3 && stated[0] !== "new" && stated[1] !== "repeat") {
    return withCurrent(first);
  }
  return { current: [], new: passwords };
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
