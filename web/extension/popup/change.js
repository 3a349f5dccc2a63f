// Changing a password. The server holds both until the user says which one the site has.

import { say } from "../words.js";
import { attempt, popup } from "./attempt.js";
import { call } from "./background.js";
import { copying } from "./clipboard.js";
import { button, element, form, menu, menuItem, nameOf } from "./elements.js";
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
 * @returns {Screen}
 */
export function changeScreen(entry, refused, plan) {
  const rules = new RuleControls(say(refused ? "makeAnother" : "beginChange"), Boolean(refused));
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

/** @param {import("../background/host.js").Match} match */
export async function openPending({ entry, change }) {
  open(pendingScreen(entry, change ?? (await call("changeToken", entry)), "pendingLead"));
}

/** @param {Parameters<import("./background.js").Operations["change"]>[0]} wish */
async function begin(wish) {
  const { change, filled } = await call("change", wish, servesPage(wish.entry));
  openAlone(pendingScreen(wish.entry, change, filled ? "pendingFilled" : "pendingUnfilled"));
}

/**
 * No answer has the focus, so that a habit of pressing Enter decides nothing.
 * @param {Name} entry
 * @param {unknown} change
 * @param {import("../words.js").Word} lead
 * @returns {Screen}
 */
function pendingScreen(entry, change, lead) {
  const conclude = (/** @type {"commit" | "abort"} */ step) =>
    attempt(async () => {
      await call("conclude", step, entry, change);
      await popup.restart();
      announce(say(step === "commit" ? "committed" : "aborted"));
    });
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
      element("p", { id: "lead", class: "notice" }, say(lead)),
      question,
      menu(
        menuItem("done", say("commit"), conclude("commit")),
        menuItem("change", say("tighten"), () => open(changeScreen(entry, change))),
        menuItem("back", say("abort"), conclude("abort")),
      ),
      element("div", { class: "small-actions" }, ...pendingTools(entry)),
    ],
  };
}

/** @param {Name} entry */
function pendingTools(entry) {
  const kind = servesPage(entry) ? popup.overview.newPasswordForm?.kind : undefined;
  const fill = (/** @type {"both" | "old" | "new"} */ which) =>
    button(
      {},
      attempt(() => call("fillChange", entry, which).then(finish)),
      say(`fill_${which}`),
    );
  const copy = (/** @type {"old" | "new"} */ which) =>
    button({}, copying(entry, which === "old" ? "password" : "new_password"), say(`copy_${which}`));
  const fills = kind === "login" ? [fill("old"), fill("new")] : kind ? [fill("both")] : [];
  return [copy("old"), copy("new"), ...fills];
}
