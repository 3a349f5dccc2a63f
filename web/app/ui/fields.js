// Labelled fields. Each gives its element, and a `read` that refuses a missing value.

import { say } from "../words/say.js";
import { iconButton } from "./buttons.js";
import { element, fill } from "./element.js";
import { icon } from "./icons.js";
import { Problem } from "./tasks.js";

/** @import { Word } from "../words/say.js" */

/** Keeps the keyboard from changing, learning or uploading what is typed. */
export const VERBATIM = {
  autocomplete: "off",
  autocapitalize: "none",
  autocorrect: "off",
  spellcheck: "false",
};

/**
 * @param {Word} name its label, and its name in a `Problem`
 * @param {HTMLElement} control
 * @param {string} [hint]
 * @param {HTMLElement} [shown] what holds the control
 */
export function labelled(name, control, hint, shown = control) {
  control.id = `field-${name}`;
  control.setAttribute("name", name);
  control.setAttribute("aria-describedby", `hint-${name}`);
  return element(
    "div",
    { class: "field" },
    element("label", { for: control.id }, say(name)),
    shown,
    element("p", { class: "hint", id: `hint-${name}` }, hint),
  );
}

/**
 * @param {Word} name
 * @param {{ hint?: string } & Record<string, string | boolean | undefined>} [attributes]
 */
export function textField(name, { hint, ...attributes } = {}) {
  const input = element("input", { type: "text", maxlength: "4096", ...VERBATIM, ...attributes });
  return { root: labelled(name, input, hint), input, read: () => required(input).trim() };
}

/**
 * A hidden text that can be shown, since some keyboards type no Hangul into a hidden one.
 * @param {Word} name
 * @param {string} [hint]
 */
export function passphraseField(name, hint) {
  // Unlike "off", this asks the browser's own password manager not to keep the passphrase.
  const input = element("input", { type: "password", ...VERBATIM, autocomplete: "one-time-code" });
  const toggle = iconButton("show", say("show"), () => {
    const action = input.type === "password" ? "hide" : "show";
    input.type = action === "hide" ? "text" : "password";
    toggle.title = toggle.ariaLabel = say(action);
    fill(toggle, icon(action));
  });
  const row = element("div", { class: "row" }, input, toggle);
  return { root: labelled(name, input, hint, row), input, read: () => required(input) };
}

/**
 * @param {Word} name
 * @param {[string, string][]} options each one's value and text
 * @param {string} chosen
 */
export function selectField(name, options, chosen) {
  const choices = options.map(([value, text]) =>
    element("option", { value, selected: value === chosen }, text),
  );
  const input = element("select", {}, ...choices);
  return { root: labelled(name, input), input, read: () => required(input) };
}

/**
 * It accepts every type, because phones grey out endings that they don't know, such as ".pem".
 * @param {Word} name
 * @param {string} hint
 */
export function fileField(name, hint) {
  const input = element("input", { type: "file", name });
  const detail = element("span", { class: "hint" }, hint);
  const text = element("div", {}, element("strong", {}, say(name)), detail);
  const root = element("label", { class: "file" }, icon("file"), text, input);
  const file = () => input.files?.[0];
  input.addEventListener("change", () => {
    detail.textContent = file()?.name ?? hint;
    root.classList.toggle("chosen", Boolean(file()));
  });
  const read = () => {
    const chosen = file();
    if (!chosen) throw new Problem(say("fileMissing", { field: say(name) }), name);
    return chosen;
  };
  return { root, file, read };
}

/**
 * @param {string} summary
 * @param {HTMLElement[]} children
 */
export function disclosure(summary, ...children) {
  return element("details", {}, element("summary", {}, summary), ...children);
}

/** @param {HTMLInputElement | HTMLSelectElement} input */
function required({ name, value }) {
  if (value.trim()) return value;
  throw new Problem(say("fieldMissing", { field: say(/** @type {Word} */ (name)) }), name);
}
