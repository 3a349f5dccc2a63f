// Keeping a password that the user already has for this site.

import { say } from "../words.js";
import { attempt, popup } from "./attempt.js";
import { call } from "./background.js";
import { button, element, field, form, headline, input, nameOf } from "./elements.js";
import { nameFields } from "./page.js";
import { announce, back, open } from "./screens.js";

/** @typedef {import("../background/host.js").Name} Name */
/** @typedef {import("./screens.js").Screen} Screen */

/** @returns {Screen} */
export function keepScreen() {
  const { typedForm, loginForm } = popup.overview;
  const { fields, read } = nameFields((typedForm ?? loginForm)?.username ?? "");
  const placeholder = typedForm ? say("passwordFromPage") : undefined;
  const password = input({ name: "password", type: "password", required: !typedForm, placeholder });
  // With the box left empty, the page's password goes to the host and never comes here.
  const typed = () => password.value || null;
  const submit = attempt(() => keep(read(), typed(), false), {
    exists: ({ entry }) => open(replaceScreen(entry ?? read(), typed())),
  });
  const save = element("button", { class: "primary" }, say("keepSubmit"));
  return {
    name: "keep",
    title: say("keepTitle"),
    body: [form(submit, ...fields, field(say("password"), password), save)],
  };
}

/**
 * @param {Name} entry
 * @param {string | null} typed
 * @returns {Screen}
 */
export function replaceScreen(entry, typed) {
  const replace = attempt(() => keep(entry, typed, true));
  return {
    name: "replace",
    title: say("keepTitle"),
    body: [
      headline("warning", say("replaceTitle"), say("replaceLead")),
      nameOf(entry),
      element(
        "div",
        { class: "actions" },
        button({ class: "primary" }, back, say("replaceNo")),
        button({ class: "risky" }, replace, say("replaceYes")),
      ),
    ],
  };
}

/**
 * @param {Name} entry
 * @param {string | null} typed
 * @param {boolean} replace
 */
async function keep(entry, typed, replace) {
  const { outcome } = await call("keep", entry, typed, replace);
  await popup.restart();
  announce(say(`kept_${outcome}`));
}
