// One pass over all of a page's elements, for the few that matter beside its fields.

import { tagOf, walk } from "../detect/dom.js";
import { paints } from "./drawing.js";

/**
 * @typedef {object} Survey
 * @property {HTMLIFrameElement[]} frames
 * @property {HTMLElement[]} overlays they hide what is below them, but let clicks through
 */

/** The pass is most of a fill's cost, so a fill that follows at once does not repeat it. */
const FRESH_MS = 500;

/** @type {Survey & { madeAt: number } | undefined} */
let last;

/** @returns {Survey} */
export function survey() {
  if (last && performance.now() - last.madeAt < FRESH_MS) return last;
  const frames = [];
  const overlays = [];
  // No `instanceof` here: in Firefox's content scripts it is many times slower than the rest.
  for (const element of walk(document)) {
    const tag = tagOf(element);
    if (tag === "iframe" || tag === "frame")
      frames.push(/** @type {HTMLIFrameElement} */ (element));
    if (getComputedStyle(element).getPropertyValue("pointer-events") !== "none") continue;
    if (paints(element)) overlays.push(/** @type {HTMLElement} */ (element));
  }
  last = { frames, overlays, madeAt: performance.now() };
  return last;
}
