// Making a password for a new account.

import { say } from "../words.js";
import { attempt, popup } from "./attempt.js";
import { call } from "./background.js";
import { copying } from "./clipboard.js";
import { button, element, form, headline, menu, menuItem, nameOf } from "./elements.js";
import { nameFields } from "./page.js";
import { RuleControls } from "./rules.js";
import { open, openAlone } from "./screens.js";

/** @typedef {import("../background/host.js").Name} Name */
/** @typedef {import("./screens.js").Screen} Screen */

/** @returns {Screen} */
export function signUpScreen() {
  const { newPasswordForm } = popup.overview;
  const { fields, read } = nameFields(newPasswordForm?.username ?? "");
  const rules = new RuleControls(say(newPasswordForm ? "createAndFill" : "create"), false);
  return {
    name: "sign-up",
    title: say("signUp"),
    body: [creationForm(rules, read, false, fields)],
  };
}

/**
 * @param {Name} entry
 * @returns {Screen}
 */
export function refusedScreen(entry) {
  const rules = new RuleControls(say("makeAnother"), true);
  const lead = element("p", { class: "hint" }, say("refusedLead"));
  const body = [nameOf(entry), lead, creationForm(rules, () => entry, true, [])];
  return { name: "refused", title: say("refusedTitle"), body };
}

/**
 * @param {RuleControls} rules
 * @param {() => Name} readName
 * @param {boolean} again
 * @param {HTMLElement[]} fields
 */
function creationForm(rules, readName, again, fields) {
  // Rules that nothing meets are reported when the user submits, not while they type.
  const preview = async () =>
    rules.show(await call("propose", rules.tighter).catch(() => undefined));
  rules.controls.addEventListener("input", preview);
  void preview();
  async function create() {
    const { tighter, accept } = rules;
    const { entry, filled } = await call("signUp", { entry: readName(), tighter, accept, again });
    openAlone(createdScreen(entry, filled));
  }
  const submit = attempt(create, { needs_accepting: ({ plan }) => rules.show(plan) });
  return form(submit, ...fields, ...rules.parts);
}

/**
 * @param {Name} entry
 * @param {boolean} filled
 * @returns {Screen}
 */
export function createdScreen(entry, filled) {
  return {
    name: "created",
    title: entry.site,
    body: [
      headline("done", say("createdTitle"), say(filled ? "createdFilled" : "createdUnfilled")),
      button({ class: "primary", autofocus: filled }, () => window.close(), say("done")),
      menu(
        menuItem("copy", say("copyPassword"), copying(entry, "password")),
        menuItem("change", say("refused"), () => open(refusedScreen(entry))),
      ),
    ],
  };
}
