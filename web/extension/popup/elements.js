// Makes the popup's elements. A string always becomes text, never markup.

import { say } from "../words.js";

/** @typedef {Node | string | false | null | undefined} Child */

/** Strokes on a grid of 24. */
const ICONS = {
  back: "M15 5l-7 7 7 7",
  more: "M9 5l7 7-7 7",
  lock: "M6 11h12v9H6zM8.5 11V8a3.5 3.5 0 0 1 7 0v3",
  search: "M4 10.5a6.5 6.5 0 1 0 13 0 6.5 6.5 0 1 0-13 0M15.5 15.5L20 20",
  copy: "M9 9h11v11H9zM5 15H4V4h11v1",
  plus: "M12 5v14M5 12h14",
  keep: "M12 4v11M7.5 10.5L12 15l4.5-4.5M5 19.5h14",
  fill: "M19 6v7H6M10 9l-4 4 4 4",
  change: "M4 9h15l-4-4M20 15H5l4 4",
  person: "M8.5 8a3.5 3.5 0 1 0 7 0 3.5 3.5 0 1 0-7 0M5 20c1-7 13-7 14 0",
  clock: "M4 12a8 8 0 1 0 16 0 8 8 0 1 0-16 0M12 8v4l3 2",
  note: "M6 4h12v16H6zM9.5 9h5M9.5 13h5",
  done: "M5 12.5l4.5 4.5L19 7.5",
  warning: "M12 4l9 16H3zM12 10.5v4M12 17.25v.01",
  frame: "M3 5h18v14H3zM8 10h8v5H8z",
};

/** @typedef {keyof typeof ICONS} Icon */

/**
 * @template {keyof HTMLElementTagNameMap} T
 * @param {T} tag
 * @param {Record<string, string | number | boolean | undefined>} attributes
 * @param {Child[]} children
 */
export function element(tag, attributes, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (value === true) made.setAttribute(name, "");
    else if (value !== false && value !== undefined) made.setAttribute(name, String(value));
  }
  made.append(...present(children));
  return made;
}

/** @param {Child[]} children */
export function present(children) {
  return /** @type {(Node | string)[]} */ (children.filter(Boolean));
}

/** @param {Icon} name */
export function icon(name) {
  const [svg, path] = ["svg", "path"].map((tag) =>
    document.createElementNS("http://www.w3.org/2000/svg", tag),
  );
  const drawing = /** @type {SVGElement} */ (svg);
  drawing.setAttribute("viewBox", "0 0 24 24");
  drawing.setAttribute("aria-hidden", "true");
  path?.setAttribute("d", ICONS[name]);
  drawing.append(...present([path]));
  return drawing;
}

/**
 * @param {Parameters<typeof element>[1]} attributes
 * @param {() => unknown} onPress
 * @param {Child[]} children
 */
export function button(attributes, onPress, ...children) {
  const made = element("button", { type: "button", ...attributes }, ...children);
  made.addEventListener("click", onPress);
  return made;
}

/**
 * @param {Icon} name
 * @param {string} label
 * @param {() => unknown} onPress
 */
export function iconButton(name, label, onPress) {
  return button({ class: `icon ${name}`, "aria-label": label, title: label }, onPress, icon(name));
}

/**
 * A line of a menu.
 * @param {Icon} name
 * @param {string} label
 * @param {() => unknown} onPress
 */
export function menuItem(name, label, onPress) {
  return button({ class: "item" }, onPress, icon(name), element("span", {}, label));
}

/** @param {Child[]} items */
export function menu(...items) {
  return element("div", { class: "card menu" }, ...items);
}

/**
 * @param {string} label
 * @param {HTMLElement} control
 */
export function field(label, control) {
  return element("label", { class: "field" }, element("span", {}, label), control);
}

/** @param {Parameters<typeof element>[1]} attributes */
export function input(attributes) {
  return element("input", { autocomplete: "off", spellcheck: "false", ...attributes });
}

/**
 * @param {() => unknown} onSubmit
 * @param {Child[]} children
 */
export function form(onSubmit, ...children) {
  const made = element("form", {}, ...children);
  made.addEventListener("submit", (event) => {
    event.preventDefault();
    onSubmit();
  });
  return made;
}

/**
 * The large symbol, heading and sentence at the top of a screen with one thing to say.
 * @param {Icon} name
 * @param {string} heading
 * @param {Child[]} text
 */
export function headline(name, heading, ...text) {
  return element(
    "div",
    { class: `headline ${name}` },
    icon(name),
    element("h2", { tabindex: -1 }, heading),
    ...present(text).map((it) => element("p", {}, it)),
  );
}

/**
 * An entry's login and site. `bdi` keeps a login's direction marks from turning its neighbours.
 * @param {import("../background/host.js").Name} entry
 * @param {Child[]} remarks
 */
export function nameOf({ site, login }, ...remarks) {
  const initial = [...(login || site)][0]?.toUpperCase();
  return element(
    "span",
    { class: "name" },
    element("span", { class: "initial", "aria-hidden": "true", "data-letter": initial }),
    element("bdi", { class: "login" }, login || say("noLogin")),
    " ",
    element("span", { class: "site" }, element("bdi", {}, site), ...remarks),
  );
}
