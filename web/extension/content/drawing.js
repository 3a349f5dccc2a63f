// How an element is drawn: where, inside what, and how opaquely.

import { parentOf, shadowRootOf, tagOf } from "../detect/dom.js";

/** Less than this of a field does not count as showing it. */
export const LEAST_OPACITY = 0.4;
const PICTURES = ["img", "canvas", "video", "iframe", "object", "embed", "svg"];

/**
 * Whether it hides what is below it.
 * @param {Element} element
 */
export function paints(element) {
  const { backgroundColor, backgroundImage } = getComputedStyle(element);
  const alpha = Number(/(?:^rgba\(.*,|\/)\s*([\d.]+)\)$/.exec(backgroundColor)?.[1] ?? 1);
  const cover = backgroundImage !== "none" || PICTURES.includes(tagOf(element)) ? 1 : alpha;
  return cover > 0 && cover * opacityOf(element) > 1 - LEAST_OPACITY;
}

/**
 * With that of everything around it. A mask's effect is unknown, so one on the element counts as 0.
 * @param {Element} element
 */
export function opacityOf(element) {
  return lineage(element).reduce((product, it) => {
    const { opacity, filter, maskImage } = getComputedStyle(it);
    const filters = [...filter.matchAll(/opacity\(([^)]+)\)/g)].map((match) => Number(match[1]));
    const mask = it === element && maskImage !== "none" ? 0 : 1;
    return filters.reduce((a, b) => a * b, product * Number(opacity) * mask);
  }, 1);
}

/**
 * The element and those that it is drawn inside, innermost first.
 * @param {Element} element
 */
export function lineage(element) {
  const all = [];
  for (let it = /** @type {Element | null} */ (element); it; it = slotOf(it) ?? parentOf(it)) {
    all.push(it);
  }
  return all;
}

/**
 * `assignedSlot` would not look into a closed shadow root.
 * @param {Element} element
 */
function slotOf(element) {
  const parent = parentOf(element);
  const slots = (parent && shadowRootOf(parent)?.querySelectorAll("slot")) ?? [];
  return [...slots].find((slot) => slot.assignedElements().includes(element));
}

/**
 * A form's input could shadow the method, by its name.
 * @param {Element} element
 */
export function boxOf(element) {
  return Element.prototype.getBoundingClientRect.call(element);
}
