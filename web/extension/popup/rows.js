// A list of entries. Pressing one does what the page asks for.

import { say } from "../words.js";
import { attempt, popup } from "./attempt.js";
import { call } from "./background.js";
import { changeAtOnce, openPending } from "./change.js";
import { copying } from "./clipboard.js";
import { button, element, iconButton, nameOf } from "./elements.js";
import { entryScreen } from "./entry.js";
import { servesPage } from "./page.js";
import { finish, open } from "./screens.js";

/** @typedef {import("../background/host.js").Match} Match */

/**
 * @param {Match[]} matches
 * @param {Match} [focused]
 */
export function rows(matches, focused) {
  const items = matches.map((match) => row(match, match === focused));
  return element("ul", { class: "card rows", "aria-label": say("logins") }, ...items);
}

/**
 * @param {Match} match
 * @param {boolean} autofocus
 */
function row(match, autofocus) {
  const { entry, alias_of: alias } = match;
  const { verb, press } = mainAction(match);
  const called = entry.login || entry.site;
  return element(
    "li",
    {},
    button(
      { class: "item", autofocus },
      press,
      nameOf(entry, alias && ` → ${alias}`),
      verb && element("span", { class: "verb" }, " ", say(verb)),
    ),
    iconButton("copy", say("copyPasswordOf", called), copying(entry, "password")),
    iconButton("more", say("moreOf", called), () => open(entryScreen(match))),
  );
}

/**
 * @param {Match} match
 * @returns {{ verb?: import("../words.js").Word, press: () => unknown }}
 */
function mainAction(match) {
  const { entry } = match;
  const { purpose, justCreated, newPasswordForm } = popup.overview;
  const showAll = { press: () => open(entryScreen(match)) };
  const fill = (/** @type {"fillLogin" | "fillCode"} */ what) =>
    attempt(() => call(what, entry).then(finish));

  const needsNoPassword = servesPage(entry) && (purpose === "username" || purpose === "code");
  if (match.pending && !needsNoPassword) {
    return { verb: "verbPending", press: attempt(() => openPending(match)) };
  }
  if (!servesPage(entry) || purpose === "none") return showAll;
  if (purpose === "code") {
    return match.has_code === false ? showAll : { verb: "verbCode", press: fill("fillCode") };
  }
  const isReset = purpose === "signup" && !justCreated && !newPasswordForm?.asksUsername;
  if (purpose === "change" || isReset) return { verb: "verbChange", press: changeAtOnce(entry) };
  return { verb: "verbFill", press: fill("fillLogin") };
}
