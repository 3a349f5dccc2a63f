// Puts the app's words, times and spans into the reader's language.

import { preference } from "../browser/preferences.js";
import { english } from "./english.js";
import { englishProblems } from "./english-problems.js";
import { korean } from "./korean.js";
import { koreanProblems } from "./korean-problems.js";

/** @typedef {keyof typeof english | keyof typeof englishProblems} Word */

const WORDS = { en: { ...english, ...englishProblems }, ko: { ...korean, ...koreanProblems } };

/** @type {[Intl.RelativeTimeFormatUnit, number][]} */
const UNITS = [
  ["day", 86_400],
  ["hour", 3_600],
  ["minute", 60],
];

/** @returns {"en" | "ko"} the user's choice, or else the browser's */
export function language() {
  const wishes = [preference("language") ?? "", ...navigator.languages];
  return wishes.find((tag) => /^(en|ko)\b/.test(tag))?.startsWith("ko") ? "ko" : "en";
}

/**
 * @param {Word} word
 * @param {Record<string, string | number>} [values] for the gaps, such as `{site}`
 */
export function say(word, values = {}) {
  return WORDS[language()][word].replace(/\{(\w+)\}/g, (_, gap) => String(values[gap] ?? ""));
}

/**
 * @param {string} text
 * @returns {text is Word}
 */
export function isWord(text) {
  return Object.hasOwn(WORDS.en, text);
}

/** @param {number} time in milliseconds since 1970 */
export function dateAndTime(time) {
  return new Date(time).toLocaleString(language(), { dateStyle: "medium", timeStyle: "short" });
}

/** @param {number} seconds from now */
export function deadline(seconds) {
  return dateAndTime(Date.now() + seconds * 1000);
}

/**
 * @param {number} seconds
 * @returns {string} such as "in 3 minutes"
 */
export function wait(seconds) {
  const [unit, size] = UNITS.find(([, length]) => seconds >= 2 * length) ?? ["second", 1];
  return new Intl.RelativeTimeFormat(language()).format(Math.ceil(seconds / size), unit);
}
