// Which screen shows, and the messages above and below it.

import { isWord, say } from "../words.js";
import { element, iconButton, present } from "./elements.js";

/**
 * @typedef {object} Screen
 * @property {string} name
 * @property {string} title
 * @property {import("./elements.js").Child[]} body an element with `autofocus` takes the focus
 * @property {HTMLElement} [tool] a button for the header
 */

const byId = (/** @type {string} */ id) => /** @type {HTMLElement} */ (document.getElementById(id));
const [header, alerts, view, status] = [
  byId("header"),
  byId("alerts"),
  byId("screen"),
  byId("status"),
];
const logo = header.firstElementChild;

/** @type {{ screen: Screen, leftAt?: Element | null }[]} */
const stack = [];
/** @type {number | undefined} */
let fading;

/**
 * Opens a screen, from which Back leads to the one that shows now.
 * @param {Screen} screen
 */
export function open(screen) {
  const current = stack.at(-1);
  if (current) current.leftAt = document.activeElement;
  stack.push({ screen });
  draw();
}

/**
 * Opens a screen from which there is no way back.
 * @param {Screen} screen
 */
export function openAlone(screen) {
  stack.length = 0;
  open(screen);
}

/** @returns {boolean} whether there was a screen to go back to */
export function back() {
  if (stack.length < 2) return false;
  stack.pop();
  draw();
  return true;
}

function draw() {
  const { screen, leftAt } = /** @type {(typeof stack)[0]} */ (stack.at(-1));
  const first = stack.length > 1 ? iconButton("back", say("back"), back) : logo;
  const title = element("h1", { tabindex: -1 }, screen.title);
  header.replaceChildren(...present([first, title, screen.tool]));
  view.replaceChildren(...present(screen.body));
  view.dataset.name = screen.name;
  clearFailure();
  // A heading with the focus is read out, and Enter does nothing there.
  const heading = view.querySelector("h2[tabindex]") ?? title;
  const next = leftAt?.isConnected ? leftAt : (view.querySelector("[autofocus]") ?? heading);
  if (next instanceof HTMLElement) next.focus();
}

/**
 * Says what went wrong and what to do about it, until the next step.
 * @param {import("../failure.js").FailureData} failure
 */
export function showFailure({ kind, message }) {
  clearFailure();
  const word = `failure_${kind}`;
  const known = isWord(word) ? word : "failure_other";
  // For these the host knows more than the kind tells, such as how long to wait.
  const isVague = ["failure_other", "failure_wait", "failure_refused", "failure_card"].includes(
    known,
  );
  showAlert("failure", say(known), isVague ? message : undefined).dataset.kind = kind;
}

export function clearFailure() {
  alerts.querySelector(".failure")?.remove();
}

/**
 * A warning stays for as long as the popup does.
 * @param {import("../background/host.js").Warning} warning
 */
export function showWarning({ kind, message }) {
  if (alerts.textContent?.includes(message)) return;
  const word = `warning_${kind}`;
  showAlert("warning", say(isWord(word) ? word : "warning_other"), message);
}

/** @param {string} text that something worked; an empty one takes the last away */
export function announce(text) {
  status.textContent = text;
  clearTimeout(fading);
  fading = setTimeout(() => (status.textContent = ""), 5000);
}

/** Closes the popup, unless it holds a warning. */
export function finish() {
  if (alerts.querySelector(".warning")) announce(say("filled"));
  else window.close();
}

/**
 * @param {string} kind
 * @param {string} text
 * @param {string} [detail] the host's words
 */
function showAlert(kind, text, detail) {
  const small = detail && element("small", { lang: "en" }, detail);
  const made = alerts.appendChild(element("p", { class: `problem ${kind}` }, text, small));
  alerts.parentElement?.scrollTo(0, 0);
  return made;
}
