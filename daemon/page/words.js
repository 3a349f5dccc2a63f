// Puts the page's words into the reader's language. They only ever become text, never markup.

import { english } from "./english.js";
import { korean } from "./korean.js";

/** @typedef {keyof typeof english} Word */
/** @typedef {{ text?: string, seconds?: number }} Values */

const WORDS = { en: english, ko: korean };

/** @type {[Intl.RelativeTimeFormatUnit, number][]} */
const UNITS = [
  ["day", 86_400],
  ["hour", 3_600],
  ["minute", 60],
];

/** What each element says, to say it again in the other language. */
const said = /** @type {Map<HTMLElement, [Word, Values]>} */ (new Map());

/** @returns {"en" | "ko"} the address's `?lang=`, or else the browser's preference */
export function language() {
  const wishes = [new URLSearchParams(location.search).get("lang") ?? "", ...navigator.languages];
  return wishes.find((tag) => /^(en|ko)\b/.test(tag))?.startsWith("ko") ? "ko" : "en";
}

/** Changes to the other language, and keeps the choice in the address. */
export function switchLanguage() {
  history.replaceState(null, "", `?lang=${language() === "en" ? "ko" : "en"}${location.hash}`);
}

/** Writes every word on the page in the current language. */
export function translate() {
  document.documentElement.lang = language();
  for (const element of document.querySelectorAll("[data-text]")) {
    element.textContent = phrase(/** @type {Word} */ (element.getAttribute("data-text")));
  }
  for (const [element, [word, values]] of said) element.textContent = phrase(word, values);
}

/**
 * Makes `element` say `word`, now and after a change of language.
 * @param {HTMLElement} element
 * @param {Word} word
 * @param {Values} [values]
 * @returns {void}
 */
export function say(element, word, values = {}) {
  said.set(element, [word, values]);
  element.textContent = phrase(word, values);
}

/**
 * Makes `element` show text that is the same in every language.
 * @param {HTMLElement} element
 * @param {string} text
 * @returns {void}
 */
export function show(element, text) {
  said.delete(element);
  element.textContent = text;
}

/**
 * @param {Word} word
 * @param {Values} [values]
 * @returns {string}
 */
export function phrase(word, { text = "", seconds = 0 } = {}) {
  return WORDS[language()][word].replace(/\{\w+\}/g, (gap) => {
    if (gap === "{wait}") return fromNow(seconds, Math.ceil);
    if (gap !== "{deadline}") return text;
    const date = new Date(Date.now() + seconds * 1000);
    const exact = date.toLocaleString(language(), { dateStyle: "long", timeStyle: "short" });
    return `${fromNow(seconds, Math.round)} (${exact})`;
  });
}

/**
 * @param {number} seconds
 * @param {(count: number) => number} round
 * @returns {string} such as "in 7 days"
 */
function fromNow(seconds, round) {
  const [unit, size] = UNITS.find(([, length]) => seconds >= 2 * length) ?? ["second", 1];
  return new Intl.RelativeTimeFormat(language()).format(round(seconds / size), unit);
}
