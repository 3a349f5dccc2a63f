// Finds the button that sends a form, and reads it.

import { attributes, isRendered, ownTextOf, tagOf, textOf } from "./dom.js";
import { hasAny, topicsOf } from "./words.js";

/** @import { Topic, Topics } from "./words.js" */

/**
 * @typedef {object} Button
 * @property {number} at Its place in the page's elements.
 * @property {Topics} shown
 * @property {Topics} named
 * @property {number} rank How surely it sends the form.
 */

/** @type {Topic[]} */
const ACTIONS = ["login", "signup", "create", "change", "next", "search", "newsletter"];

/** The rank of a submit button whose caption names an action. */
export const SURE_RANK = 5;

/** Anything with more text is a card or a panel. */
const MAX_CAPTION = 50;

/**
 * The button most likely to send a form, among some of the page's elements.
 * @param {Element[]} elements
 * @param {number} start
 * @param {number} end
 * @param {boolean} onlyRendered
 * @returns {Button | undefined}
 */
export function mainButton(elements, start, end, onlyRendered) {
  let best;
  for (const [offset, element] of elements.slice(start, end).entries()) {
    const markup = markupRank(element);
    if (!markup || markup + 2 <= (best?.rank ?? 0)) continue;
    if (onlyRendered && !isRendered(element)) continue;
    const caption = captionOf(element);
    if (caption.length > MAX_CAPTION) continue;
    const shown = topicsOf(caption);
    const named = topicsOf(attributes(element, "name", "id", "class"));
    const said = shown.size ? shown : named;
    if (hasAny(said, "forgot", "show", "hasAccount", "noAccount", "remember")) continue;
    if (said.has("provider") && !hasAny(said, "username", "email", "password")) continue;
    if (markup < 3 && followsQuestion(elements[start + offset - 1])) continue;
    const rank = markup + (hasAny(said, ...ACTIONS) ? 2 : -2);
    if (rank > (best?.rank ?? 0)) best = { at: start + offset, shown, named, rank };
  }
  return best;
}

/**
 * A button right after "Already have an account?" leads to the other form.
 * @param {Element | undefined} previous The element before the button.
 */
function followsQuestion(previous) {
  if (!previous || /^(a|button)$/.test(tagOf(previous))) return false;
  return hasAny(topicsOf(ownTextOf(previous)), "hasAccount", "noAccount");
}

/**
 * 3 for a submit button, 2 for another button, 1 for what is made to look like one, else 0.
 * @param {Element} element
 */
function markupRank(element) {
  const tag = tagOf(element);
  if (tag === "input" || tag === "button") {
    const type = attributes(element, "type").toLowerCase();
    if (type === "submit" || type === "image") return 3;
    return type === "button" || (tag === "button" && type !== "reset") ? 2 : 0;
  }
  if (tag.endsWith("-button")) return 2;
  if (tag === "a") {
    const leadsNowhere = /^(#?$|javascript:)/.test(attributes(element, "href"));
    return Number(leadsNowhere || /btn|button|submit/i.test(attributes(element, "class", "role")));
  }
  const looks = /(btn|button|submit)( |$)/i.test(attributes(element, "class", "role"));
  return Number(looks && !Element.prototype.querySelector.call(element, "a, button, input"));
}

/** @param {Element} element */
function captionOf(element) {
  const text = tagOf(element) === "input" ? attributes(element, "value", "alt") : textOf(element);
  return text.replace(/\s+/g, " ") || attributes(element, "aria-label", "title", "label");
}
