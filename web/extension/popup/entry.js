// Everything that can be done with one entry.

import { say } from "../words.js";
import { attempt, popup } from "./attempt.js";
import { call } from "./background.js";
import { changeScreen, openPending } from "./change.js";
import { copying } from "./clipboard.js";
import { element, iconButton, menu, menuItem, nameOf } from "./elements.js";
import { servesPage } from "./page.js";
import { announce, finish, open } from "./screens.js";

/** @typedef {import("../background/host.js").Name} Name */

/**
 * Nothing is fetched until it is asked for, since each secret is an audited request.
 * @param {import("../background/host.js").Match} match
 * @returns {import("./screens.js").Screen}
 */
export function entryScreen(match) {
  const { entry } = match;
  const { loginForm, hasCodeField } = popup.overview;
  const fill = (/** @type {"fillLogin" | "fillCode"} */ what) =>
    servesPage(entry) &&
    menuItem(
      "fill",
      say(what),
      attempt(() => call(what, entry).then(finish)),
    );
  const hasCode = match.has_code !== false;
  const items = menu(
    loginForm && fill("fillLogin"),
    hasCode && hasCodeField && fill("fillCode"),
    menuItem("copy", say("copyPassword"), copying(entry, "password")),
    entry.login && menuItem("person", say("copyLogin"), copying(entry, "login")),
    hasCode && revealing(entry, "code"),
    match.has_note !== false && revealing(entry, "note"),
    match.pending
      ? menuItem(
          "change",
          say("finishChange"),
          attempt(() => openPending(match)),
        )
      : menuItem("change", say("change"), () => open(changeScreen(entry))),
  );
  items.querySelector("button")?.setAttribute("autofocus", "");
  return { name: "entry", title: entry.site, body: [nameOf(entry), items] };
}

/**
 * A line of the menu that gives way to what it shows.
 * @param {Name} entry
 * @param {"code" | "note"} what
 */
function revealing(entry, what) {
  const symbol = what === "code" ? "clock" : "note";
  // The agent's dialog would close the popup before it could show anything.
  if (popup.overview.confirmsEachUse)
    return menuItem(symbol, say(`copy_${what}`), copying(entry, what));
  async function reveal() {
    const shown = await (what === "code" ? codeView(entry) : noteView(entry));
    item.replaceWith(shown);
    /** @type {HTMLElement} */ (shown.lastElementChild).focus();
  }
  const ifNone = { no_entry: () => announce(say(`no_${what}`)) };
  const item = menuItem(symbol, say(`show_${what}`), attempt(reveal, ifNone));
  return item;
}

/**
 * A code that has run out is renewed by a press, and never by the clock.
 * @param {Name} entry
 */
async function codeView(entry) {
  const digits = element("span", { id: "code", class: "code" });
  const left = element("span", { class: "hint", role: "timer" });
  const renewal = iconButton("change", say("renewCode"), attempt(renew));
  const view = revealed(entry, "code", element("span", { class: "grows" }, digits, left), renewal);
  let until = 0;
  async function renew() {
    const { code, seconds_left: seconds } = await call("code", entry);
    const half = Math.ceil(code.length / 2);
    digits.textContent = `${code.slice(0, half)} ${code.slice(half)}`;
    until = Date.now() + 1000 * seconds;
    renewal.nextElementSibling?.closest("button")?.focus();
    tick();
  }
  function tick() {
    const seconds = Math.ceil((until - Date.now()) / 1000);
    digits.classList.toggle("expired", seconds <= 0);
    left.textContent = seconds > 0 ? say("secondsLeft", seconds) : say("codeExpired");
    renewal.hidden = seconds > 0;
  }
  await renew();
  setInterval(tick, 500);
  return view;
}

/** @param {Name} entry */
async function noteView(entry) {
  const attributes = { id: "note", class: "note grows", tabindex: 0, dir: "auto" };
  return revealed(entry, "note", element("div", attributes, await call("note", entry)));
}

/**
 * @param {Name} entry
 * @param {"code" | "note"} what also the id of the text that a screen reader reads with the button
 * @param {HTMLElement[]} content
 */
function revealed(entry, what, ...content) {
  const copy = iconButton("copy", say(`copy_${what}`), copying(entry, what));
  copy.setAttribute("aria-describedby", what);
  return element("div", { class: "revealed" }, ...content, copy);
}
