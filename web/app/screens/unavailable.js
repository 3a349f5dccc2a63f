// The screens of an app that can't run here, or not yet.

import { lock, refreshState, session, takeOver } from "../session.js";
import { button } from "../ui/buttons.js";
import { element } from "../ui/element.js";
import { screen } from "../ui/screen.js";
import { say } from "../words/say.js";
import { forgetButton } from "./forget.js";
import { languageButton } from "./tools.js";

export function starting() {
  const bar = element("progress", { "aria-label": say("working") });
  return screen({ emblem: "lock", title: say("working"), body: [bar] });
}

export function framed() {
  return screen({ emblem: "warning", title: say("framedTitle"), lead: say("framedLead") });
}

export function otherTab() {
  const useHere = async () => {
    await takeOver();
    await refreshState();
    session.showStart();
  };
  return screen({
    emblem: "copy",
    title: say("otherTabTitle"),
    lead: say("otherTabLead"),
    actions: [button(say("useHere"), useHere, "primary")],
  });
}

export const noStorage = () => needsReload(say("noStorageTitle"), say("noStorageLead"));
export const broken = () => needsReload(say("brokenTitle"), say("brokenLead"));
export const newer = () => needsReload(say("newerTitle"), say("newerLead"), forgetButton());

/**
 * @param {string} title
 * @param {string} lead
 * @param {HTMLElement[]} more
 */
function needsReload(title, lead, ...more) {
  return screen({
    emblem: "warning",
    title,
    lead,
    tools: [languageButton()],
    actions: [button(say("tryAgain"), lock, "primary"), ...more],
  });
}
