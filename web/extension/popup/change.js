// Changing a password. The server holds both until the user says which one the site has.

import { sameName } from "../name.js";
import { say } from "../words.js";
import { attempt, popup } from "./attempt.js";
import { call } from "./background.js";
import { copying } from "./clipboard.js";
import { button, element, form, headline, menu, menuItem, nameOf } from "./elements.js";
import { servesPage } from "./page.js";
import { RuleControls } from "./rules.js";
import { announce, finish, open, openAlone } from "./screens.js";

/** @typedef {import("../background/host.js").Name} Name */
/** @typedef {import("./screens.js").Screen} Screen */

/**
 * Makes a handler that begins a change with no question, unless the new password has a flaw.
 * @param {Name} entry
 */
export function changeAtOnce(entry) {
  return attempt(() => begin({ entry }), {
    needs_accepting: ({ plan }) => open(changeScreen(entry, undefined, plan)),
  });
}

/**
 * @param {Name} entry
 * @param {unknown} [refused] the token of a pending change whose password the site refused
 * @param {import("../background/host.js").Plan} [plan]
 * @param {import("../background/host.js").Tighter} [tighter] what the plan was made with
 * @returns {Screen}
 */
export function changeScreen(entry, refused, plan, tighter) {
  const rules = new RuleControls(say(refused ? "makeAnother" : "beginChange"), Boolean(refused));
  if (tighter) rules.tighter = tighter;
  rules.show(plan);
  rules.submit.autofocus = !plan;
  // What was accepted was another plan.
  rules.controls.addEventListener("input", () => rules.show(undefined));
  const submit = attempt(
    () => begin({ entry, change: refused, tighter: rules.tighter, accept: rules.accept }),
    { needs_accepting: (failure) => rules.show(failure.plan) },
  );
  return {
    name: refused ? "refused" : "change",
    title: say(refused ? "refusedTitle" : "change"),
    body: [
      nameOf(entry),
      element("p", { class: "hint" }, say(refused ? "refusedLead" : "changeLead")),
      form(submit, ...rules.parts),
    ],
  };
}

/** @param {{ entry: Name, change?: unknown }} pending */
export async function openPending({ entry, change }) {
  const isMissed = sameName(entry, popup.overview.missedChange);
  const token = change ?? (await call("changeToken", entry));
  open(pendingScreen(entry, token, isMissed ? "pendingMissed" : "pendingLead"));
}

/**
 * What follows the beginning of a change.
 * @param {Name} entry
 * @param {Awaited<ReturnType<import("./background.js").Operations["change"]>>} result
 */
export function begunScreen(entry, { change, filled, missed }) {
  if (missed) return missedScreen(entry, change);
  return pendingScreen(entry, change, filled ? "pendingFilled" : "pendingUnfilled");
}

/** @param {Parameters<import("./background.js").Operations["change"]>[0]} wish */
async function begin(wish) {
  openAlone(begunScreen(wish.entry, await call("change", wish, servesPage(wish.entry))));
}

/**
 * The site can't have the new password yet, so this does not ask whether it has.
 * @param {Name} entry
 * @param {unknown} change
 * @returns {Screen}
 */
function missedScreen(entry, change) {
  return {
    name: "missed",
    title: say("pendingTitle"),
    body: [
      headline("warning", say("missedTitle"), say("missedLead")),
      nameOf(entry),
      menu(
        menuItem("fill", say("fill_both"), filling(entry, "both")),
        menuItem("copy", say("copyNewPassword"), copying(entry, "new_password")),
        menuItem("back", say("dropChange"), concluding("abort", entry, change)),
      ),
    ],
  };
}

/**
 * No answer has the focus, so that a habit of pressing Enter decides nothing.
 * @param {Name} entry
 * @param {unknown} change
 * @param {import("../words.js").Word} lead
 * @returns {Screen}
 */
function pendingScreen(entry, change, lead) {
  const look = lead === "pendingMissed" ? "problem" : "notice";
  const question = element(
    "h2",
    { tabindex: -1, "aria-describedby": "lead" },
    say("pendingQuestion"),
  );
  return {
    name: "pending",
    title: say("pendingTitle"),
    body: [
      nameOf(entry),
      element("p", { id: "lead", class: look }, say(lead)),
      question,
      menu(
        menuItem("done", say("commit"), concluding("commit", entry, change)),
        menuItem("change", say("tighten"), () => open(changeScreen(entry, change))),
        menuItem("back", say("abort"), concluding("abort", entry, change)),
      ),
      element("div", { class: "small-actions" }, ...pendingTools(entry)),
    ],
  };
}

/** @param {Name} entry */
function pendingTools(entry) {
  const kind = servesPage(entry) ? popup.overview.newPasswordForm?.kind : undefined;
  const fill = (/** @type {"both" | "old" | "new"} */ which) =>
    button({}, filling(entry, which), say(`fill_${which}`));
  const copy = (/** @type {"old" | "new"} */ which) =>
    button({}, copying(entry, which === "old" ? "password" : "new_password"), say(`copy_${which}`));
  const fills = kind === "login" ? [fill("old"), fill("new")] : kind ? [fill("both")] : [];
  return [copy("old"), copy("new"), ...fills];
}

/**
 * @param {Name} entry
 * @param {"both" | "old" | "new"} which
 */
function filling(entry, which) {
  return attempt(() => call("fillChange", entry, which).then(finish));
}

/**
 * @param {"commit" | "abort"} step
 * @param {Name} entry
 * @param {unknown} change
 */
function concluding(step, entry, change) {
  return attempt(async () => {
    await call("conclude", step, entry, change);
    await popup.restart();
    announce(say(step === "commit" ? "committed" : "aborted"));
  });
}
