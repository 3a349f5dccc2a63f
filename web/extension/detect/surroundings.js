// Reads what stands around a group's fields: its button, heading, small print and address.

import { mainButton } from "./buttons.js";
import { ancestorsOf, attributes, isRendered, ownTextOf, tagOf, textOf, titleOf } from "./dom.js";
import { REACH } from "./groups.js";
import { hasAny, topicsOf } from "./words.js";

/** @import { Field } from "./field.js" */
/** @import { Group } from "./groups.js" */
/** @import { Page } from "./page.js" */
/** @import { Topic, Topics } from "./words.js" */

/**
 * @typedef {object} Surroundings
 * @property {Topics} button The caption of the button that sends the form.
 * @property {Topics} buttonName
 * @property {Topics} heading
 * @property {Topics} container The names of the form, or of the elements around it.
 * @property {Topics} action
 * @property {Topics} text All other text in the form, and just after it.
 * @property {number} rules How many lines of that text state rules for a password.
 * @property {Topics} title
 * @property {Topics} address
 * @property {boolean} hasTextarea
 */

/** @type {Topic[]} */
const PURPOSES = [
  "login", "signup", "create", "change", "forgot", "newsletter", "search", "order", "oneTime",
];
const HEADING_REACH = 60;
const FOOTNOTE_REACH = 12;
const MAX_TEXTS = 60;

/**
 * @param {Group} group
 * @param {Field} anchor The field that the button should follow.
 * @param {Page} page
 * @returns {Surroundings}
 */
export function surroundingsOf(group, anchor, { elements }) {
  /** A form that is itself hidden is read whole. */
  const counts = (/** @type {Element} */ element) => !anchor.rendered || isRendered(element);
  const first = (group.fields[0] ?? anchor).at;
  const last = (group.fields.at(-1) ?? anchor).at;
  const before = elements.slice(Math.max(group.start, first - HEADING_REACH), first);
  const after = elements.slice(last, Math.min(group.end, last + REACH));
  const outside = after.findIndex((it) => group.form && !ancestorsOf(it).includes(group.form));
  const end = last + (outside < 0 ? after.length : outside);

  /** @type {(from: number, to: number) => ReturnType<typeof mainButton>} */
  const buttonIn = (from, to) => mainButton(elements, from, to, anchor.rendered);
  const button =
    buttonIn(last + 1, end) ??
    buttonIn(anchor.at + 1, Math.min(last, anchor.at + REACH)) ??
    buttonIn(end, Math.min(group.end, end + FOOTNOTE_REACH));

  const textEnd = (group.form ? end : (button?.at ?? last) + FOOTNOTE_REACH) + FOOTNOTE_REACH;
  const body = elements.slice(
    Math.max(group.start, first - FOOTNOTE_REACH, anchor.at - REACH),
    Math.min(group.end, textEnd, anchor.at + 2 * REACH),
  );
  const texts = body
    .map((element) => ({ element, text: smallPrintOf(element) }))
    .filter(({ element, text }) => text && counts(element))
    .slice(0, MAX_TEXTS)
    .map(({ text }) => topicsOf(text));

  const headings = before.filter((it) => isHeading(it) && counts(it)).slice(-3).reverse();
  const containers = group.form ? [group.form] : [];
  containers.push(...ancestorsOf(group.form ?? anchor.input).slice(0, group.form ? 3 : 8));
  return {
    button: button?.shown ?? new Set(),
    buttonName: button?.named ?? new Set(),
    heading: firstWithPurpose(headings.map(textOf)),
    container: firstWithPurpose(
      containers.map((it) => attributes(it, "id", "name", "aria-label", "class")),
    ),
    action: topicsOf(group.form ? pathOf(attributes(group.form, "action")) : ""),
    text: new Set(texts.flatMap((topics) => [...topics])),
    rules: texts.filter((topics) => topics.has("rules")).length,
    title: topicsOf(titleOf(anchor.input.ownerDocument)),
    address: topicsOf(pathOf(location.pathname + location.hash.replace("#", "/"))),
    hasTextarea: elements.slice(first, Math.min(end, first + REACH)).some(isMessageBox),
  };
}

/** @param {string[]} texts */
function firstWithPurpose(texts) {
  for (const text of texts) {
    const topics = topicsOf(text);
    const setsPassword = topics.has("new") && topics.has("password");
    if (setsPassword || hasAny(topics, ...PURPOSES)) return topics;
  }
  return /** @type {Topics} */ (new Set());
}

/**
 * A heading that is a link tells what another page is for.
 * @param {Element} element
 */
function isHeading(element) {
  const looks =
    /^(h[1-6]|legend)$/.test(tagOf(element)) ||
    /(title|heading)( |$)/i.test(attributes(element, "role", "class"));
  if (!looks || Element.prototype.closest.call(element, "a, button")) return false;
  return !Element.prototype.querySelector.call(element, "a, button") || ownTextOf(element) !== "";
}

/** @param {Element} element */
function isMessageBox(element) {
  return tagOf(element) === "textarea" && !/captcha/.test(attributes(element, "name", "id"));
}

/** @param {Element} element */
function smallPrintOf(element) {
  const isTick = element instanceof HTMLInputElement && element.type === "checkbox";
  return isTick ? attributes(element, "name", "id") : ownTextOf(element);
}

/**
 * The last steps of an address's path. Its host and query say little about this very form.
 * @param {string} address
 */
function pathOf(address) {
  const path = address.replace(/^(https?:)?\/\/[^/]*/, "").split(/[?#;]/, 1)[0] ?? "";
  return path.split("/").filter(Boolean).slice(-2).join(" ");
}
