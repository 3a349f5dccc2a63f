// Weighs the evidence of what a form is for. No single sign decides, as pages misuse them all.

import { isPersonal, usernameEvidence } from "./field.js";
import { hasAny } from "./words.js";

/** @import { Field } from "./field.js" */
/** @import { Surroundings } from "./surroundings.js" */
/** @import { Topics } from "./words.js" */

/** Without evidence, a lone password is a login's, and a lone e-mail address is no login's. */
const PRIOR = { newPassword: -0.5, firstStep: -2.25 };

/**
 * Above 0, a form's password is a new one; otherwise the user already has it.
 * @param {Field} password
 * @param {Field[]} others The form's fields that are no passwords.
 * @param {Surroundings} around
 */
export function newPasswordEvidence(password, others, around) {
  const { autocomplete, input, named, shown } = password;
  const { button, heading, text } = around;
  const questions = others.filter((field) => usernameEvidence(field) > 0);
  return (
    PRIOR.newPassword +
    signupEvidence(around) +
    1.5 * lean(named) +
    2 * Math.min(2, others.filter(isPersonal).length) +
    weigh([
      // Logins often claim "new-password", to keep browsers from filling them.
      [2, autocomplete.includes("new-password")],
      [-3, autocomplete.includes("current-password")],
      [4, input.hasAttribute("passwordrules")],
      [4, shown.has("new")],
      [2, named.has("new")],
      [-6, shown.has("current")],
      [-3, named.has("current")],
      [3, shown.has("rules")],
      [2, around.rules > 0 && !shown.has("rules")],
      [1.5, around.rules > 2],
      [-3, text.has("forgot")],
      [-1.5, text.has("remember")],
      [1, text.has("terms")],
      [3, [button, heading].some((it) => hasAny(it, "change", "new") && it.has("password"))],
      [1, questions.length > 1],
      [2, questions.some((it) => it.shown.has("new") && it.shown.has("username"))],
      [1, questions.some((it) => it.shown.has("repeat"))],
    ])
  );
}

/**
 * Above 0, a form that asks for a name and no password is the first step of a login.
 * @param {Field} name
 * @param {Field[]} fields All of the form's fields, hidden ones too.
 * @param {Surroundings} around
 */
export function firstStepEvidence(name, fields, around) {
  const { button, buttonName, heading, container, action, text } = around;
  const signs = [button, buttonName, heading, container, action];
  return (
    PRIOR.firstStep -
    signupEvidence(around) -
    3 * fields.filter((it) => it.rendered && isPersonal(it)).length +
    weigh([
      [4, name.autocomplete.includes("username") || name.autocomplete.includes("webauthn")],
      [2, name.shown.has("username")],
      [1.5, hasAny(name.named, "username", "login")],
      [-2, name.named.has("signup") || name.shown.has("new")],
      [1.5, button.has("next")],
      [1.5, text.has("forgot")],
      [2, text.has("remember")],
      [1, text.has("provider")],
      [3, fields.some(({ input }) => input.type === "password")],
      [-6, signs.some((it) => hasAny(it, "newsletter", "search", "other"))],
      [-8, [...signs, name.named].some((it) => hasAny(it, "forgot", "change"))],
      [-2, hasAny(text, "newsletter", "other")],
      [-3, [name.topics, heading, container].some((it) => it.has("order"))],
      [-4, around.hasTextarea],
    ])
  );
}

/**
 * Above 0 for a sign-up and below for a login, from what stands around the fields.
 * @param {Surroundings} around
 */
export function signupEvidence(around) {
  const { text } = around;
  return (
    4.5 * lean(around.button) +
    1 * lean(around.buttonName) +
    2.5 * lean(around.heading) +
    1.5 * lean(around.container) +
    1.5 * lean(around.action) +
    1 * lean(around.title) +
    1 * lean(around.address) +
    1.5 * (Number(text.has("hasAccount")) - Number(text.has("noAccount")))
  );
}

/**
 * 1 if the words speak of signing up, -1 if of logging in, and 0 if of both or neither.
 * @param {Topics} topics
 */
function lean(topics) {
  return Number(hasAny(topics, "signup", "create")) - Number(topics.has("login"));
}

/** @param {[weight: number, applies: boolean][]} signs */
function weigh(signs) {
  return signs.reduce((sum, [weight, applies]) => sum + (applies ? weight : 0), 0);
}
