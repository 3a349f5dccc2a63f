// Buttons, and the sheet that asks a question with them.

import { say } from "../words/say.js";
import { element } from "./element.js";
import { icon } from "./icons.js";
import { perform } from "./tasks.js";

/** @import { Child } from "./element.js" */
/** @import { Icon } from "./icons.js" */
/** @import { Work } from "./tasks.js" */
/** @typedef {"primary" | "danger" | "quiet" | "plain"} Look */

/**
 * @param {string} label
 * @param {Work} work
 * @param {Look} [look]
 * @param {Icon} [symbol]
 */
export function button(label, work, look = "plain", symbol) {
  return tappable({ class: look }, () => perform(work), symbol && icon(symbol), label);
}

/**
 * @param {string} label
 * @param {Look} [look]
 */
export function submitButton(label, look = "primary") {
  return element("button", { type: "submit", class: look }, label);
}

/**
 * It acts at once, also while a task is running.
 * @param {Icon} symbol
 * @param {string} label for those who can't see it
 * @param {() => void} act
 * @param {Look} [look]
 */
export function iconButton(symbol, label, act, look = "quiet") {
  return tappable({ class: `icon ${look}`, "aria-label": label, title: label }, act, icon(symbol));
}

/**
 * A row of a list, which leads somewhere.
 * @param {Icon | HTMLElement} symbol
 * @param {string} label
 * @param {string} detail
 * @param {Work} work
 * @param {Child} [badge]
 */
export function choice(symbol, label, detail, work, badge) {
  const text = element(
    "div",
    {},
    element("strong", {}, label),
    detail && element("span", { class: "hint" }, detail),
    badge,
  );
  const start = typeof symbol === "string" ? icon(symbol) : symbol;
  return tappable({ class: "choice" }, () => perform(work), start, text, icon("next"));
}

/**
 * Covers the screen, which keeps what was typed into it. Any button closes the sheet.
 * @param {string} title
 * @param {string[]} paragraphs
 * @param {HTMLElement[]} buttons
 */
export function sheet(title, paragraphs, ...buttons) {
  const dialog = element(
    "dialog",
    { "aria-labelledby": "sheet-title" },
    element("h2", { id: "sheet-title", tabindex: "-1", autofocus: true }, title),
    ...paragraphs.map((text) => element("p", {}, text)),
    ...buttons,
    tappable({ class: "quiet" }, () => {}, say("cancel")),
  );
  dialog.addEventListener("close", () => dialog.remove());
  for (const each of dialog.querySelectorAll("button")) {
    each.addEventListener("click", () => dialog.close(), true);
  }
  document.body.append(dialog);
  dialog.showModal();
}

/**
 * @param {Record<string, string>} attributes
 * @param {() => void} act
 * @param {Child[]} children
 */
export function tappable(attributes, act, ...children) {
  const made = element("button", { type: "button", ...attributes }, ...children);
  made.addEventListener("click", () => act());
  return made;
}
