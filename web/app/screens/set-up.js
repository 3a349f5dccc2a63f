// The ways to set up a phone: for a new one, and for one that has lost its secret.

import { mustInstallFirst } from "../browser/offline.js";
import { choice } from "../ui/buttons.js";
import { open } from "../ui/navigation.js";
import { list, screen, warning } from "../ui/screen.js";
import { say } from "../words/say.js";
import { forgetButton } from "./forget.js";
import { invitationChoice } from "./invitation.js";
import { pairChoice } from "./pair.js";
import { beginRegistration } from "./register.js";
import { restoreChoice } from "./restore.js";
import { takeBackChoice } from "./take-back.js";
import { languageButton } from "./tools.js";

export function welcome() {
  return screen({
    emblem: "shield",
    title: say("welcomeTitle"),
    lead: say("welcomeLead"),
    tools: [languageButton()],
    body: [
      mustInstallFirst() && warning(say("installFirst")),
      list(
        choice("add", say("register"), say("registerHint"), beginRegistration),
        invitationChoice(),
        pairChoice(),
        restoreChoice(),
        choice("history", say("usedBefore"), "", () => open(evicted)),
      ),
    ],
  });
}

export const damaged = () => setUpAgain(say("damagedTitle"), say("damagedLead"), forgetButton());
export const passkeyGone = () => setUpAgain(say("passkeyGoneTitle"), say("passkeyGoneLead"));
export const secretGone = () => setUpAgain(say("secretGoneTitle"), say("secretGoneLead"));

/** A browser that evicts leaves nothing behind, so only the user knows that it has. */
function evicted() {
  return screen({
    title: say("evictedTitle"),
    lead: say("evictedLead"),
    body: [list(pairChoice(), restoreChoice(), takeBackChoice())],
  });
}

/**
 * @param {string} title
 * @param {string} lead
 * @param {HTMLElement[]} actions
 */
function setUpAgain(title, lead, ...actions) {
  return screen({
    emblem: "key",
    title,
    lead,
    body: [list(pairChoice(), restoreChoice())],
    actions,
  });
}
