// The one form that every emergency fills in.

import { Failure } from "./failure.js";
import { readKey } from "./key.js";
import { find, showScreen } from "./screen.js";
import * as server from "./server.js";
import { language, phrase, say, show } from "./words.js";

/** @typedef {"recover" | "purge" | "unfreeze"} Task */
/** @typedef {import("./key.js").RecoveryKey} RecoveryKey */
/** @typedef {import("./words.js").Word} Word */

const LONGEST_ANSWER = 1024;

const phone = find("phone", HTMLInputElement);
const question = find("question", HTMLSelectElement);
const answer = find("answer", HTMLInputElement);
const keyFile = find("key", HTMLInputElement);
const keyRemove = find("key-remove", HTMLButtonElement);
const problem = find("problem", HTMLElement);

/** @type {[RegExp, HTMLElement][]} the field to blame, by the start of a failure's word */
const BLAMED = [
  [/^phone/, phone],
  [/^question/, question],
  [/^answer/, answer],
  [/^key/, keyFile],
];

/** @type {server.Question[]} */
let catalogue = [];
/** @type {Promise<RecoveryKey | undefined>} */
let key = Promise.resolve(undefined);

keyFile.addEventListener("change", () => {
  const file = keyFile.files?.[0];
  if (!file) return;
  clearProblem();
  forgetKey();
  const reading = readKey(file);
  key = reading;
  reading.then(
    ({ name }) => key === reading && showKey(`✓ ${name}`),
    (error) => {
      if (key !== reading) return;
      forgetKey();
      showProblem(error);
    },
  );
});

question.addEventListener("change", repeatQuestion);

keyRemove.addEventListener("click", () => {
  forgetKey();
  keyFile.focus();
});

/**
 * Shows the fields that `task` needs.
 * @param {Task} task
 * @returns {void}
 */
export function openForm(task) {
  say(find("ask-title", HTMLElement), `${task}Title`);
  say(find("ask-lead", HTMLElement), `${task}Lead`);
  say(find("submit", HTMLElement), `${task}Submit`);
  say(find("key-label", HTMLElement), task === "purge" ? "keyOptional" : "key");
  for (const field of document.querySelectorAll("[data-for]")) {
    field.toggleAttribute("hidden", !field.getAttribute("data-for")?.includes(task));
  }
  showScreen("ask");
  if (task !== "unfreeze") loadQuestions().catch(showProblem);
}

/** Forgets everything that was entered. */
export function clearForm() {
  find("form", HTMLFormElement).reset();
  forgetKey();
  clearProblem();
}

/** Lists the questions in the current language. */
export function listQuestions() {
  const chosen = question.value;
  const options = catalogue.map(
    (entry) => new Option(`${entry.number}. ${entry[language()]}`, String(entry.number)),
  );
  question.replaceChildren(new Option(phrase("questionChoose"), ""), ...options);
  question.value = chosen;
  repeatQuestion();
}

/** @returns {string} */
export function readPhone() {
  if (!phone.value.trim()) throw new Failure("phoneMissing");
  return phone.value.trim();
}

/** @returns {Promise<server.Claim>} */
export async function readClaim() {
  const number = readPhone();
  await loadQuestions();
  if (!question.value) throw new Failure("questionMissing");
  if (!answer.value.trim()) throw new Failure("answerMissing");
  if (new Blob([answer.value]).size > LONGEST_ANSWER) throw new Failure("answerLong");
  return { phone: number, question: { number: Number(question.value), answer: answer.value } };
}

/** @returns {Promise<RecoveryKey | undefined>} */
export function optionalKey() {
  return key;
}

/** @returns {Promise<RecoveryKey>} */
export async function requiredKey() {
  const chosen = await key;
  if (!chosen) throw new Failure("keyMissing");
  return chosen;
}

/**
 * Explains a failure, and moves to the field that caused it.
 * @param {unknown} error
 * @returns {void}
 */
export function showProblem(error) {
  const { word, values } = error instanceof Failure ? error : new Failure("broken");
  say(problem, word, values);
  const field = BLAMED.find(([start]) => start.test(word))?.[1];
  field?.setAttribute("aria-invalid", "true");
  field?.parentElement?.closest(".field")?.after(problem);
  field?.focus();
  problem.scrollIntoView({ block: "nearest" });
}

/** Takes the last failure off the form. */
export function clearProblem() {
  show(problem, "");
  find("submit", HTMLElement).before(problem);
  for (const [, field] of BLAMED) field.removeAttribute("aria-invalid");
}

/** @returns {Promise<void>} */
async function loadQuestions() {
  if (catalogue.length > 0) return;
  catalogue = await server.questions();
  listQuestions();
}

function repeatQuestion() {
  const chosen = catalogue.find((entry) => String(entry.number) === question.value);
  show(find("question-whole", HTMLElement), chosen?.[language()] ?? "");
}

function forgetKey() {
  key = Promise.resolve(undefined);
  keyFile.value = "";
  showKey("");
}

/**
 * @param {string} name
 * @returns {void}
 */
function showKey(name) {
  show(find("key-name", HTMLElement), name);
  keyRemove.hidden = !name;
}
