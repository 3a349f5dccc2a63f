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
 * @property {boolean} anonymous It has no name and no label.
 * @property {boolean} rendered
 *
 * @typedef {Box & Description} Field
 */

/** Longer text beside an input, or in its title, is prose, and no label. */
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
  if (!shown.size && input.title.length <= MAX_LOOSE_LABEL) shown = topicsOf(input.title);
  const loose = shown.size || label[0] ? "" : looseLabelOf(input);
  if (loose) shown = topicsOf(loose);
  const named = topicsOf(name);
  return {
    ...box,
    autocomplete: attributes(input, "autocomplete").toLowerCase().split(/\s+/),
    name,
    named,
    shown,
    topics: new Set([...named, ...shown]),
    anonymous: !name && !stated && !loose && !shown.size && !input.autocomplete,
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
  if (hasAny(named, "card", "oneTime")) return false;
  if (topics.has("password") || autocomplete.includes("current-password")) return true;
  return !autocomplete.includes("one-time-code") && !topics.has("other");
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
 * Whether a box is there to catch robots or to mislead a browser's own filling. One that is merely
 * anonymous or out of the keyboard's reach is so only beside a proper box of its type.
 * @param {Field} field
 * @param {Field[]} all
 */
export function isDecoy(field, all) {
  const isSuspect = (/** @type {Field} */ { input, named, anonymous }) =>
    named.has("decoy") ||
    (anonymous && input.type === "password") ||
    (input.tabIndex < 0 && input.ariaHidden === "true");
  if (!isSuspect(field)) return false;
  const isPeer = (/** @type {Field} */ { form, input }) =>
    form === field.form && (input.type === "password") === (field.input.type === "password");
  return field.named.has("decoy") || all.some((it) => isPeer(it) && !isSuspect(it));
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
 * How much a box looks like the name of an account, from itself alone. It is 0 for a silent one.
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
  const [before, after] = [textBeside(input, "previousNode"), textBeside(input, "nextNode")];
  // Text that shares a wrapper with the input may be a floating label, or a hint under a label.
  const isLabel = (/** @type {string} */ text) =>
    hasAny(topicsOf(text), "password", "username", "email", "personal") && text.length < 30;
  const follows = after.levels < before.levels && (!before.text || isLabel(after.text));
  const { text } = follows ? after : before;
  return text.length <= MAX_LOOSE_LABEL ? text : "";
}
