// Describes one input: what the page calls it, and so what it holds.

import { ancestorsOf, attributes, isRendered, tagOf, textBeside, textOf } from "./dom.js";
import { hasAny, topicsOf } from "./words.js";

/** @import { Box, Page } from "./page.js" */
/** @import { Topics } from "./words.js" */

/**
 * @typedef {object} Description
 * @property {string[]} autocomplete
 * @property {string} name Its name and id, as written.
 * @property {Topics} named What the programmer calls it.
 * @property {Topics} shown What the user reads.
 * @property {Topics} topics Both of these.
 * @property {boolean} rendered
 *
 * @typedef {Box & Description} Field
 */

/** Longer text beside an input is prose, and no label. */
const MAX_LOOSE_LABEL = 60;

/**
 * @param {Box} box
 * @param {Page} page
 * @returns {Field}
 */
export function describe(box, page) {
  const { input } = box;
  const root = input.getRootNode();
  // A component that wraps an input often keeps the name and the label on itself.
  const host = root instanceof ShadowRoot && isWrapper(root) ? root.host : null;
  const names = [input, host].flatMap((element) =>
    element ? ["name", "id", "formcontrolname", "ng-model"].map((it) => ownName(element, it)) : [],
  );
  const name = names.join(" ").trim();
  const label = [labelOf(input, page), host && attributes(host, "label", "placeholder")];
  const stated = [...label, attributes(input, "aria-label", "placeholder")].join(" ").trim();
  let shown = topicsOf(stated);
  if (!shown.size) shown = topicsOf(attributes(input, "title"));
  if (!shown.size && !label[0]) shown = topicsOf(looseLabelOf(input));
  const named = topicsOf(name);
  return {
    ...box,
    autocomplete: attributes(input, "autocomplete").toLowerCase().split(/\s+/),
    name,
    named,
    shown,
    topics: new Set([...named, ...shown]),
    rendered: isRendered(input),
  };
}

/**
 * Whether a masked box holds an account's password, rather than a code or another secret.
 * @param {Field} field
 */
export function isMaskedPassword({ input, autocomplete, named, shown, topics }) {
  if (input.type !== "password" || input.maxLength === 1) return false;
  if (autocomplete.some((it) => it.startsWith("cc-"))) return false;
  if (shown.has("password") && !hasAny(shown, "secret", "oneTime")) return true;
  if (hasAny(shown, "card", "secret", "oneTime", "other", "personal")) {
    return shown.has("password") && named.has("password") && !hasAny(named, "secret", "oneTime");
  }
  if (hasAny(named, "card", "secret", "oneTime")) return false;
  if (topics.has("password") || autocomplete.includes("current-password")) return true;
  return !autocomplete.includes("one-time-code") && !hasAny(topics, "username", "other");
}

/**
 * Whether a plain box holds a password, as it does after "Show password".
 * @param {Field} field
 */
export function isUnmaskedPassword({ input, autocomplete, named, shown, topics }) {
  if (input.type !== "text") return false;
  if (hasAny(shown, "username", "email", "phone") && !shown.has("password")) return false;
  if (autocomplete.includes("current-password")) return true;
  if (hasAny(topics, "secret", "oneTime", "search", "other", "card", "forgot")) return false;
  if (hasAny(shown, "username", "email", "phone", "personal", "code")) return false;
  if (!shown.has("password")) return !shown.size && named.has("password") && named.size === 1;
  return named.has("password") || !hasAny(named, "username", "email", "login");
}

/**
 * Whether a box is there to catch robots or to mislead a browser's own filling.
 * @param {Field} field
 */
export function isDecoy({ input, topics }) {
  return topics.has("decoy") || (input.tabIndex < 0 && attributes(input, "aria-hidden") === "true");
}

/**
 * Whether a box asks for what only a new account needs, such as a name or an address.
 * @param {Field} field
 */
export function isPersonal({ autocomplete, shown, topics }) {
  const personal = /^(name$|given|family|bday|street|address|postal|sex|country)/;
  if (autocomplete.some((it) => personal.test(it))) return true;
  return topics.has("personal") && !hasAny(shown, "username", "email");
}

/**
 * How much a box looks like the name of an account, from itself alone. Below 0, it is not one.
 * @param {Field} field
 */
export function usernameEvidence(field) {
  const { input, autocomplete, named, shown, topics } = field;
  /** @param {Topics} said */
  const naming = (said) => {
    if (hasAny(said, "search", "other", "oneTime", "secret", "newsletter")) return -4;
    if (said.has("username")) return 3;
    if (hasAny(said, "email", "login")) return 2;
    return said.has("phone") ? 1 : 0;
  };
  return (
    naming(named) +
    naming(shown) +
    (autocomplete.includes("username") ? 6 : 0) +
    (autocomplete.includes("email") || input.type === "email" ? 1 : 0) -
    (autocomplete.includes("one-time-code") ? 4 : 0) -
    (isPersonal(field) ? 5 : 0) -
    (topics.has("organisation") && !shown.has("email") ? 3 : 0) -
    (topics.has("repeat") ? 2 : 0) -
    (input.maxLength > 0 && input.maxLength < 4 ? 4 : 0)
  );
}

/** @param {ShadowRoot} root */
function isWrapper(root) {
  return root.querySelectorAll("input").length === 1;
}

/**
 * The end of a name, as frameworks put the names of all enclosing parts before a field's own.
 * @param {Element} element
 * @param {string} attribute
 */
function ownName(element, attribute) {
  const parts = attributes(element, attribute).split("$");
  return parts.at(-1)?.replace(/^ctl\d+_.*_/, "").slice(-60) ?? "";
}

/**
 * @param {HTMLInputElement} input
 * @param {Page} page
 */
function labelOf(input, page) {
  const root = input.getRootNode();
  const namedById = attributes(input, "aria-labelledby").split(" ", 3).map((id) => {
    if (root instanceof ShadowRoot) return root.getElementById(id);
    return root instanceof Document ? Document.prototype.getElementById.call(root, id) : null;
  });
  const label =
    page.labels.get(input.id)?.slice(0, 20).find((it) => it.control === input) ??
    ancestorsOf(input).slice(0, 4).find((it) => tagOf(it) === "label");
  return [label, ...namedById].map((it) => (it ? textOf(it) : "")).join(" ").trim();
}

/**
 * The text that serves as a label without being marked as one.
 * @param {HTMLInputElement} input
 */
function looseLabelOf(input) {
  const floats = input.nextElementSibling && tagOf(input.nextElementSibling) === "label";
  const text = (!floats && textBeside(input, "previousNode")) || textBeside(input, "nextNode");
  return text.length <= MAX_LOOSE_LABEL ? text : "";
}
