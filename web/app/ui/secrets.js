// Shows and copies passwords, codes and notes.

import { say } from "../words/say.js";
import { button, iconButton } from "./buttons.js";
import { element, fill } from "./element.js";
import { icon } from "./icons.js";
import { perform, Problem, showDone } from "./tasks.js";

/** @import { Child } from "./element.js" */

const MASK = "•".repeat(14);

/**
 * A password, which is in the document only while it is shown.
 * @param {string} title
 * @param {string} password
 * @param {string} [copyLabel] adds a button that copies it
 */
export function passwordCard(title, password, copyLabel) {
  const text = element("p", { class: "secret masked" }, MASK);
  const toggle = iconButton("show", say("show"), () => {
    const masked = text.classList.toggle("masked");
    const action = masked ? "show" : "hide";
    fill(text, ...(masked ? [MASK] : coloured(password)));
    toggle.title = toggle.ariaLabel = say(action);
    fill(toggle, icon(action));
  });
  return cardWithTools(title, [toggle, copyLabel && copyIcon(copyLabel, password)], text);
}

/** @param {string} login */
export function loginCard(login) {
  const tools = [copyIcon(say("copyLogin"), login)];
  return cardWithTools(say("login"), tools, element("p", {}, login));
}

/**
 * The text must be at hand: a browser allows the write only as part of the tap.
 * @param {string} label
 * @param {string} text
 * @param {import("./buttons.js").Look} [look]
 */
export function copyButton(label, text, look) {
  return button(label, () => copy(text), look, "copy");
}

/**
 * @param {string} title
 * @param {Child[]} tools
 * @param {HTMLElement} content
 */
function cardWithTools(title, tools, content) {
  const top = element("div", { class: "tools" }, element("h2", {}, title), ...tools);
  return element("section", { class: "card" }, top, content);
}

/**
 * @param {string} label
 * @param {string} text
 */
function copyIcon(label, text) {
  return iconButton("copy", label, () => perform(() => copy(text)));
}

/** @param {string} text */
async function copy(text) {
  try {
    await navigator.clipboard.writeText(text);
  } catch {
    throw new Problem(say("copyRefused"));
  }
  showDone(say("copied"));
}

/**
 * @param {string} title
 * @param {Child[]} children
 */
export function card(title, ...children) {
  return element("section", { class: "card" }, element("h2", {}, title), ...children);
}

/** @param {string} password */
function coloured(password) {
  return [...password].map((character) => {
    if (/\d/.test(character)) return element("span", { class: "digit" }, character);
    return /[!-/:-@[-`{-~]/.test(character)
      ? element("span", { class: "symbol" }, character)
      : character;
  });
}
