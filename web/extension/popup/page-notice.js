// Says why there is nothing to fill on this page, and offers the way into a frame.

import { say } from "../words.js";
import { popup } from "./attempt.js";
import { call } from "./background.js";
import { button, element } from "./elements.js";

export function pageNotice() {
  const { purpose, closedFrames, hasSandbox } = popup.overview;
  if (purpose !== "none") return null;
  // Most frames from other sites are advertisements, so Enter must not land on one.
  const offers = closedFrames.map(({ pattern, hostname, isForeign }, index) => {
    const isLikely = index === 0 && !isForeign;
    const label = say(isForeign ? "allowForeignFrame" : "allowFrame", hostname);
    return button({ class: isLikely && "primary", autofocus: isLikely }, () => allow(pattern), label);
  });
  const reason = offers.length ? "closedFrame" : hasSandbox ? "sandboxed" : "noField";
  return element("div", { class: "notice", "data-reason": reason }, say(reason), ...offers);
}

/**
 * The browser asks the user. The background then goes on as if the shortcut had been pressed.
 * @param {string} pattern
 */
function allow(pattern) {
  const expected = call("expectPermission");
  // Firefox takes the request only before any await, and shows its question behind the popup.
  void chrome.permissions.request({ origins: [pattern] });
  void expected.finally(() => window.close());
}
