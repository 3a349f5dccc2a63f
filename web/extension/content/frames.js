// Where this frame is in its tab, and which frames inside it the user can see.
//
// A frame from another origin can't tell whether it is hidden, so its parent has to say so. Both
// name it by its place: its index among its parent's frames, and so on up to the top.

import { survey } from "./survey.js";
import { hasCursor, isVisible } from "./visible.js";

/** @typedef {import("./description.js").ChildFrame} ChildFrame */

/**
 * Frames in shadow roots have no index, and so all share the place -1.
 * @param {Window} frame
 * @returns {string} such as "/0/2", or "" for the top
 */
export function placeOf(frame) {
  const { parent } = frame;
  if (parent === frame) return "";
  // `length` is no guide here: a page's script can replace it.
  let index = 0;
  try {
    while (parent[index] && parent[index] !== frame) index++;
    if (!parent[index]) index = -1;
  } catch {
    // Across origins, an index past the end throws.
    index = -1;
  }
  return `${placeOf(parent)}/${index}`;
}

/** @returns {ChildFrame[]} */
export function childFrames() {
  return survey().frames.flatMap((element) => {
    if (!element.contentWindow) return [];
    return {
      place: placeOf(element.contentWindow),
      visible: isVisible(element),
      focused: hasCursor(element),
      sandboxed: element.hasAttribute("sandbox"),
      claimedOrigin: URL.parse(element.src)?.origin ?? "null",
    };
  });
}
