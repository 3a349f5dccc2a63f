// Says why nothing was filled in this page, and offers the way into a frame.

import { say } from "../words.js";
import { goOn, popup } from "./attempt.js";
import { call } from "./background.js";
import { button, element } from "./elements.js";

export function pageNotice() {
  const { purpose, closedFrames, hasSandbox, namesOtherAccount } = popup.overview;
  if (namesOtherAccount) return element("p", { class: "notice" }, say("otherAccount"));
  if (purpose !== "none") return null;
  // Most frames from other sites are advertisements, so Enter must not land on one.
  const offers = closedFrames.map(({ pattern, hostname, isForeign }, index) => {
    const isLikely = index === 0 && !isForeign;
    const label = say(isForeign ? "allowForeignFrame" : "allowFrame", hostname);
    return button(
      { class: isLikely && "primary", autofocus: isLikely },
      () => allow(pattern),
      label,
    );
  });
  const reason = offers.length ? "closedFrame" : hasSandbox ? "sandboxed" : "noField";
  return element("div", { class: "notice", "data-reason": reason }, say(reason), ...offers);
}

/**
 * The browser asks the user. If that closes the popup, the background goes on in its place.
 * @param {string} pattern
 */
async function allow(pattern) {
  void call("expectPermission");
  // Firefox shows its question behind the popup, and takes the request only before any await.
  const isFirefox = location.protocol === "moz-extension:";
  const closing = isFirefox ? setTimeout(() => window.close(), 500) : undefined;
  const isAllowed = await chrome.permissions.request({ origins: [pattern] });
  clearTimeout(closing);
  if (isAllowed) await goOn(call("logInWithFrame"));
}
