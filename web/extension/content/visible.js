// Whether the user can see an element: the test that a field or a frame must pass to be filled.

import { shadowRootOf } from "../detect/dom.js";
import { boxOf, LEAST_OPACITY, lineage, opacityOf, paints } from "./drawing.js";
import { survey } from "./survey.js";

/** In CSS pixels. A box for one digit of a code is about twice this. */
const LEAST_SIDE = 12;
/** Where an element is probed, as parts of its width and its height. */
const PROBES = [0.1, 0.3, 0.5, 0.7, 0.9].flatMap((x) => [0.3, 0.7].map((y) => ({ x, y })));

/** @param {HTMLElement} element */
export function isVisible(element) {
  return isDrawn(element) && canBeShown(element);
}

/**
 * `:focus` stops matching while the popup is open.
 * @param {Element} element
 */
export function hasCursor(element) {
  return /** @type {Document | ShadowRoot} */ (element.getRootNode()).activeElement === element;
}

/** @param {HTMLElement} element */
function isDrawn(element) {
  if (!element.checkVisibility({ visibilityProperty: true })) return false;
  const { width, height } = boxOf(element);
  if (width < LEAST_SIDE || height < LEAST_SIDE) return false;
  return opacityOf(element) >= LEAST_OPACITY && !isPlacedFarAway(element);
}

/**
 * Such a field stretches the page, so it can be scrolled to, but nobody would look there.
 * @param {Element} element
 */
function isPlacedFarAway(element) {
  if (boxOf(element).left + scrollX > 2 * Math.max(innerWidth, 640)) return true;
  return lineage(element).some((it) => {
    const { position, top } = getComputedStyle(it);
    return position !== "static" && parseFloat(top) > 4 * Math.max(innerHeight, 640);
  });
}

/**
 * Tries the element where it is, and then where the user could scroll it to.
 * @param {HTMLElement} element
 */
function canBeShown(element) {
  if (isUncovered(element)) return true;
  const scrollers = scrollersOf(element);
  const before = scrollers.map((it) => ({ top: it.scrollTop, left: it.scrollLeft }));
  for (const scroller of scrollers) centre(element, scroller);
  const uncovered = isUncovered(element);
  scrollers.forEach((it, index) => it.scrollTo({ ...before[index], behavior: "instant" }));
  return uncovered;
}

/**
 * Innermost first. `scrollIntoView` would also move boxes that have no scroll bar.
 * @param {Element} element
 */
function scrollersOf(element) {
  const { documentElement, scrollingElement } = document;
  const around = lineage(element).slice(1);
  const overflow = (/** @type {Element} */ it) => getComputedStyle(it).overflowY;
  const inner = around.filter((it) => it !== scrollingElement && /auto|scroll/.test(overflow(it)));
  // The window takes the root's setting, or else the body's.
  const ofWindow = [documentElement, ...around.filter((it) => it instanceof HTMLBodyElement)]
    .map(overflow)
    .find((it) => it !== "visible");
  const isFixed = ofWindow === "hidden" || ofWindow === "clip";
  return scrollingElement && !isFixed ? [...inner, scrollingElement] : inner;
}

/**
 * @param {Element} element
 * @param {Element} scroller
 */
function centre(element, scroller) {
  const isWindow = scroller === document.scrollingElement;
  const view = isWindow ? new DOMRect(0, 0, innerWidth, innerHeight) : boxOf(scroller);
  const box = boxOf(element);
  scroller.scrollBy({
    left: box.x + box.width / 2 - (view.x + view.width / 2),
    top: box.y + box.height / 2 - (view.y + view.height / 2),
    behavior: "instant",
  });
}

/**
 * Hit tests see clipping and covers alike. They miss what lets clicks through, so such an overlay
 * takes clicks for the moment of the test.
 * @param {HTMLElement} element
 */
function isUncovered(element) {
  const box = boxOf(element);
  const near = survey().overlays.filter((it) => overlap(boxOf(it), box));
  const styles = near.map(({ style }) => style.cssText);
  for (const { style } of near) style.setProperty("pointer-events", "auto", "important");
  // A frame may be larger than the window.
  const width = Math.min(box.width, innerWidth);
  const height = Math.min(box.height, innerHeight);
  const [left, top] = [box.x + (box.width - width) / 2, box.y + (box.height - height) / 2];
  const seen = PROBES.filter(({ x, y }) => showsAt(element, left + x * width, top + y * height));
  near.forEach(({ style }, index) => (style.cssText = styles[index] ?? ""));
  return seen.length > PROBES.length / 2 && Math.min(width, height) >= LEAST_SIDE;
}

/**
 * @param {HTMLElement} element
 * @param {number} x
 * @param {number} y
 * @returns {boolean}
 */
function showsAt(element, x, y) {
  const root = /** @type {Document | ShadowRoot} */ (element.getRootNode());
  const stack = root.elementsFromPoint(x, y);
  const depth = stack.indexOf(element);
  if (depth < 0 || !stack.slice(0, depth).every((it) => isLabelOver(element, it))) return false;
  // Inside a shadow root, Firefox leaves the rest of the page out of the stack.
  const host = root instanceof ShadowRoot ? root.host : null;
  return !(host instanceof HTMLElement) || showsAt(host, x, y);
}

/**
 * Floating labels and placeholders lie on their field, are about its size, and hide nothing.
 * @param {Element} element
 * @param {Element} above
 */
function isLabelOver(element, above) {
  if (lineage(above).includes(element)) return true;
  if (paints(above) || shadowRootOf(above)) return false;
  const [field, label] = [boxOf(element), boxOf(above)];
  return label.height <= 3 * field.height && label.width <= 2 * field.width;
}

/**
 * @param {DOMRect} a
 * @param {DOMRect} b
 */
function overlap(a, b) {
  return a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
}
