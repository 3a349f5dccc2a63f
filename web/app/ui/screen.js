// The frame of every screen: a bar, a heading, the content, and the actions at the bottom.

import { language, say } from "../words/say.js";
import { iconButton } from "./buttons.js";
import { element } from "./element.js";
import { icon } from "./icons.js";
import { back, canGoBack } from "./navigation.js";
import { adoptScreen, perform } from "./tasks.js";

/** @import { Child } from "./element.js" */

/**
 * @typedef {object} Parts
 * @property {string} title
 * @property {string} [lead]
 * @property {import("./icons.js").Icon} [emblem] centres a screen that has little to show
 * @property {[number, number]} [step] its place in a flow, and the flow's length
 * @property {Child[]} [tools] for the bar
 * @property {Child[]} [body]
 * @property {Child[]} [actions]
 * @property {() => unknown} [submit] what Enter and the submit button do
 */

/** @type {HTMLElement | undefined} */
let announcement;

/** @param {Parts} parts */
export function screen({ title, lead, emblem, step, tools = [], body = [], actions = [], submit }) {
  document.documentElement.lang = language();
  const root = element("div", { class: "screen" });
  const heading = element(
    "div",
    { class: "heading" },
    emblem && element("div", { class: `emblem ${emblem}` }, icon(emblem)),
    step && element("p", { class: "steps" }, say("step", { number: step[0], total: step[1] })),
    element("h1", { tabindex: "-1" }, title),
    lead && element("p", { class: "lead" }, lead),
  );
  const form = element(
    "form",
    { novalidate: true },
    element(
      "div",
      { class: emblem ? "content centred" : "content" },
      heading,
      announcement,
      ...body,
    ),
    element("div", { class: "actions" }, ...adoptScreen(root), ...actions),
  );
  announcement = undefined;
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    if (submit) perform(submit);
  });
  const corner = canGoBack() ? backButton() : brand();
  root.append(element("header", {}, corner, ...tools), element("main", {}, form));
  return root;
}

/**
 * Has the next screen say how the last step ended.
 * @param {string} text
 */
export function announce(text) {
  announcement = element("p", { class: "note", role: "status" }, text);
}

/** @param {Child[]} children */
export function warning(...children) {
  return element("div", { class: "note alarming" }, ...children);
}

/** @param {string} text */
export function hint(text) {
  return element("p", { class: "hint" }, text);
}

/** @param {Child[]} items */
export function list(...items) {
  const present = items.filter(Boolean);
  return element("ul", { class: "list" }, ...present.map((item) => element("li", {}, item)));
}

/** @param {string[]} texts */
export function instructions(...texts) {
  return element("ol", { class: "card" }, ...texts.map((text) => element("li", {}, text)));
}

function backButton() {
  return iconButton("back", say("back"), back);
}

function brand() {
  const logo = element("img", { src: "icons/icon.svg", alt: "", width: "28", height: "28" });
  return element("span", { class: "brand" }, logo, "APGS");
}
