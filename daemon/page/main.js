// The emergency page: leads from what happened, through the form, to the outcome.

import { Failure } from "./failure.js";
import * as form from "./form.js";
import { openEnvelope } from "./key.js";
import { find, showScreen } from "./screen.js";
import * as server from "./server.js";
import { language, phrase, say, show, switchLanguage, translate } from "./words.js";

/** @typedef {import("./words.js").Word} Word */
/**
 * @typedef {object} Outcome
 * @property {"recovered" | "frozen" | "erased" | "open"} kind
 * @property {Word} lead
 * @property {number} [seconds] until the account is erased
 * @property {string} [passphrase]
 */

const MASK = "••••••••••••";
const TASKS = { recover, purge, unfreeze };

const submit = find("submit", HTMLButtonElement);
const reveal = find("reveal", HTMLButtonElement);
const languageButton = find("language", HTMLButtonElement);
const dialog = find("confirm", HTMLDialogElement);

/** @type {{ task?: form.Task, busy?: boolean, passphrase?: string, revealed?: boolean }} */
let visit = {};

find("form", HTMLFormElement).addEventListener("submit", (event) => {
  event.preventDefault();
  void run();
});
find("confirm-no", HTMLElement).addEventListener("click", () => dialog.close());
find("confirm-yes", HTMLElement).addEventListener("click", () => dialog.close("yes"));
reveal.addEventListener("click", () => showPassphrase(!visit.revealed));
languageButton.addEventListener("click", () => {
  switchLanguage();
  showLanguage();
});
document.addEventListener("visibilitychange", () => showPassphrase(false));
addEventListener("hashchange", route);
// A page that the Back button revives must not bring a secret with it.
addEventListener("pagehide", route);
route();

/** Forgets everything, and shows the screen that the address names. */
function route() {
  const name = location.hash.slice(1);
  const task = name === "recover" || name === "purge" || name === "unfreeze" ? name : undefined;
  visit = { task };
  dialog.close();
  form.clearForm();
  showPassphrase(false);
  showLanguage();
  submit.removeAttribute("aria-disabled");
  if (task) form.openForm(task);
  else showScreen(name === "lost" ? "lost" : "start");
}

function showLanguage() {
  translate();
  form.listQuestions();
  document.title = phrase("title");
  languageButton.textContent = phrase("otherLanguage");
  languageButton.lang = language() === "en" ? "ko" : "en";
  languageButton.hidden = false;
}

/** @returns {Promise<void>} */
async function run() {
  const mine = visit;
  const { task } = mine;
  if (!task || mine.busy) return;
  mine.busy = true;
  form.clearProblem();
  submit.setAttribute("aria-disabled", "true");
  say(submit, "working");
  try {
    const outcome = await TASKS[task]();
    // Whoever has left the form meanwhile must not be handed a passphrase on another screen.
    if (outcome && visit === mine) showOutcome(outcome);
  } catch (error) {
    if (visit === mine) form.showProblem(error);
  }
  if (visit !== mine) return;
  mine.busy = false;
  submit.removeAttribute("aria-disabled");
  say(submit, `${task}Submit`);
}

/** @returns {Promise<Outcome>} */
async function recover() {
  const claim = await form.readClaim();
  const key = await form.requiredKey();
  const passphrase = await openEnvelope(key, await server.recover(claim, key));
  return { kind: "recovered", lead: "recoveredLead", passphrase };
}

/** @returns {Promise<Outcome | undefined>} nothing if the user thought better of it */
async function purge() {
  const claim = await form.readClaim();
  const atOnce = find("at-once", HTMLInputElement).checked;
  const key = await (atOnce ? form.requiredKey() : form.optionalKey());
  if (!(await confirmed(atOnce ? "atOnce" : "later", claim.phone))) return undefined;
  const seconds = await server.purge(claim, atOnce, key).catch((error) => {
    throw key ? error : reworded(error, "tooMany", "tooManyUnsigned");
  });
  if (seconds === 0) return { kind: "erased", lead: "erasedLead" };
  return { kind: "frozen", lead: "frozenLead", seconds };
}

/** @returns {Promise<Outcome>} */
async function unfreeze() {
  const phone = form.readPhone();
  const reply = await server.unfreeze(phone, await form.requiredKey()).catch((error) => {
    throw reworded(error, "refused", "refusedKey");
  });
  if (reply.purge_cancelled) return { kind: "open", lead: "openCancelled" };
  return { kind: "open", lead: reply.was_frozen ? "openLifted" : "openAlready" };
}

/**
 * @param {"later" | "atOnce"} when
 * @param {string} phone
 * @returns {Promise<boolean>}
 */
function confirmed(when, phone) {
  say(find("confirm-title", HTMLElement), `${when}Title`);
  say(find("confirm-lead", HTMLElement), `${when}Lead`, { text: phone });
  say(find("confirm-yes", HTMLElement), `${when}Yes`);
  dialog.returnValue = "";
  dialog.showModal();
  find("confirm-no", HTMLElement).focus();
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => resolve(dialog.returnValue === "yes"), { once: true });
  });
}

/**
 * @param {unknown} error
 * @param {Word} general
 * @param {Word} fitting
 * @returns {unknown} the error, in the fitting words if it has the general ones
 */
function reworded(error, general, fitting) {
  const matches = error instanceof Failure && error.word === general;
  return matches ? new Failure(fitting, error.values) : error;
}

/**
 * @param {Outcome} outcome
 * @returns {void}
 */
function showOutcome({ kind, lead, seconds, passphrase }) {
  form.clearForm();
  visit.passphrase = passphrase;
  say(find("done-title", HTMLElement), `${kind}Title`);
  say(find("done-lead", HTMLElement), lead, { seconds });
  say(find("done-next", HTMLElement), `${kind}Next`);
  find("secret", HTMLElement).hidden = passphrase === undefined;
  showScreen("done");
}

/**
 * @param {boolean} revealed
 * @returns {void}
 */
function showPassphrase(revealed) {
  visit.revealed = revealed;
  show(find("passphrase", HTMLElement), revealed ? (visit.passphrase ?? "") : MASK);
  say(reveal, revealed ? "conceal" : "reveal");
}
