// Runs what a screen asks for, and shows its progress or its problem above the screen's actions.

import { say } from "../words/say.js";
import { element, fill } from "./element.js";
import { icon } from "./icons.js";
import { holdScreen } from "./navigation.js";

/** @import { Progress } from "../worker/api.js" */
/** @typedef {() => unknown} Work */
/** @typedef {(error: unknown, retry: () => void) => Promise<void>} Responder */

/** Quicker work shows no progress, which would only flicker. */
const PROGRESS_AFTER_MS = 250;
const DONE_MS = 6000;

/** Something that the user has to put right, in their language. */
export class Problem extends Error {
  /**
   * @param {string} text
   * @param {string} [field] the name of the field at fault
   */
  constructor(text, field) {
    super(text);
    this.field = field;
  }
}

let current = partsOf(element("div"));
/** @type {Responder} */
let respond = async () => {};

/** @param {Responder} responder */
export function onFailure(responder) {
  respond = responder;
}

/**
 * Makes `root` the screen that tasks belong to.
 * @param {HTMLElement} root
 * @returns {HTMLElement[]} the places for its messages
 */
export function adoptScreen(root) {
  holdScreen(false);
  current = partsOf(root);
  return [current.problem, current.status];
}

/**
 * Does what the user has asked for. Until it ends, other taps and Back do nothing.
 * @param {Work} work it starts at once, and so counts as part of the tap
 */
export async function perform(work) {
  const screen = current;
  if (screen.performing) return;
  screen.performing = true;
  holdScreen(true);
  await run(work, () => perform(work));
  screen.performing = false;
  if (screen === current) holdScreen(false);
}

/**
 * Fetches what the screen that was just made shows. The user may leave meanwhile.
 * @param {Work} work
 */
export function load(work) {
  run(work, () => load(work));
}

/** @param {Progress} progress */
export function showProgress(progress) {
  if (current.running === 0) return;
  const counted = progress.step === "resealing" ? progress : undefined;
  current.label.textContent = say(progress.step, counted);
  if (counted) Object.assign(current.bar, { max: counted.total || 1, value: counted.done });
  else current.bar.removeAttribute("value");
}

/**
 * Says for a moment that something has been done.
 * @param {string} text
 */
export function showDone(text) {
  const message = element("span", { class: "done" }, icon("check"), text);
  fill(current.status, message);
  setTimeout(() => message.remove(), DONE_MS);
}

/**
 * @param {string} text "" removes the problem
 * @param {{ field?: string, detail?: string }} [more] `detail` is in English, and not ours
 */
export function showProblem(text, { field, detail } = {}) {
  const { root, problem } = current;
  fill(problem, text, detail && element("small", { lang: "en" }, detail));
  for (const input of root.querySelectorAll("[name]")) {
    input.removeAttribute("aria-invalid");
    if (input.getAttribute("name") !== field || !(input instanceof HTMLElement)) continue;
    input.setAttribute("aria-invalid", "true");
    input.closest("details")?.setAttribute("open", "");
    input.focus();
  }
}

/**
 * @param {Work} work
 * @param {() => void} retry
 */
async function run(work, retry) {
  const screen = current;
  const { root, status, label, bar } = screen;
  showProblem("");
  fill(status);
  label.textContent = say("working");
  bar.removeAttribute("value");
  screen.running += 1;
  root.setAttribute("aria-busy", "true");
  const timer = setTimeout(() => fill(status, label, bar), PROGRESS_AFTER_MS);
  try {
    await work();
  } catch (error) {
    if (screen === current) await respond(error, retry);
  } finally {
    clearTimeout(timer);
    screen.running -= 1;
    if (screen.running === 0) {
      root.removeAttribute("aria-busy");
      label.remove();
      bar.remove();
    }
  }
}

/** @param {HTMLElement} root */
function partsOf(root) {
  return {
    root,
    problem: element("div", { class: "problem", role: "alert" }),
    status: element("div", { class: "status", role: "status" }),
    label: element("span", { id: "progress-label" }),
    bar: element("progress", { "aria-labelledby": "progress-label" }),
    running: 0,
    performing: false,
  };
}
