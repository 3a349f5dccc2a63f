// One pass over a page, which everything else works from.

import { ancestorsOf, isHtml, tagOf, walk } from "./dom.js";

/**
 * @typedef {Document | ShadowRoot | Element} Root
 * @typedef {(input: HTMLInputElement) => boolean} IsUsable
 *
 * @typedef {object} Box An input that takes text.
 * @property {HTMLInputElement} input
 * @property {number} at Its place in the page's elements.
 * @property {Element | null} form
 *
 * @typedef {object} Page
 * @property {Element[]} elements In the page's order.
 * @property {Box[]} boxes
 * @property {Map<string, HTMLLabelElement[]>} labels By the id that they name.
 */

const TEXT_TYPES = new Set(["text", "email", "tel", "number", "password"]);

/** Limits on the work that a page can cause. What lies past them is not found. */
const MAX_ELEMENTS = 200_000;
const MAX_BOXES = 60;
const BOXES_AROUND_PASSWORD = 8;

/**
 * @param {Root} root
 * @returns {Page}
 */
export function readPage(root) {
  const elements = [];
  const inputs = [];
  /** @type {Page["labels"]} */
  const labels = new Map();
  for (const element of walk(root)) {
    const tag = tagOf(element);
    // A list of countries would put a form's button out of reach, as distances count elements.
    if (tag === "option" || !isHtml(element)) continue;
    if (tag === "input" && element instanceof HTMLInputElement && takesText(element)) {
      inputs.push({ input: element, at: elements.length });
    } else if (tag === "label" && element instanceof HTMLLabelElement && element.htmlFor) {
      if (!labels.get(element.htmlFor)?.push(element)) labels.set(element.htmlFor, [element]);
    }
    if (elements.push(element) === MAX_ELEMENTS) break;
  }
  const boxes = mostPromising(inputs).map((box) => ({ ...box, form: formOf(box.input) }));
  return { elements, boxes, labels };
}

/**
 * Some logins pose as a search box, to keep browsers from filling them.
 * @param {HTMLInputElement} input
 */
function takesText({ type, autocomplete }) {
  return TEXT_TYPES.has(type) || (type === "search" && /username|email/.test(autocomplete));
}

/**
 * Of too many inputs, keeps those near a password or marked as a part of a login, then the first.
 * @param {Omit<Box, "form">[]} boxes
 */
function mostPromising(boxes) {
  if (boxes.length <= MAX_BOXES) return boxes;
  const marked = boxes.flatMap(({ input }, place) =>
    input.type === "password" || /username|one-time/.test(input.autocomplete) ? [place] : [],
  );
  const near = marked.slice(0, MAX_BOXES).map((place) =>
    boxes.slice(Math.max(0, place - BOXES_AROUND_PASSWORD), place + BOXES_AROUND_PASSWORD),
  );
  const kept = [...new Set([...near.flat(), ...boxes.slice(0, MAX_BOXES)])];
  return kept.slice(0, MAX_BOXES).sort((a, b) => a.at - b.at);
}

/**
 * An input in a shadow root has no `form`, even if its host stands in one.
 * @param {HTMLInputElement} input
 */
function formOf(input) {
  return input.form ?? ancestorsOf(input).find((it) => tagOf(it) === "form") ?? null;
}
