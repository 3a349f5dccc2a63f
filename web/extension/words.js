// The extension's words, in the user's language. They only ever become text, never markup.
//
// `chrome.i18n` would follow only the language of the browser's menus. Like the emergency page, this
// also heeds the languages that the user has chosen for web pages.

import english from "./_locales/en/messages.json";
import korean from "./_locales/ko/messages.json";

/** @typedef {keyof typeof english} Word */

/** @type {Record<"en" | "ko", Record<Word, { message: string }>>} */
const WORDS = { en: english, ko: korean };

const menus = chrome.i18n.getUILanguage();
const preferred = navigator.languages.find((tag) => /^(en|ko)\b/.test(tag));
export const language = [menus, preferred].some((tag) => tag?.startsWith("ko")) ? "ko" : "en";

/**
 * @param {Word} word
 * @param {(string | number)[]} values for `$1`, `$2` and so on
 */
export function say(word, ...values) {
  return WORDS[language][word].message.replace(/\$(\d)/g, (_, n) => String(values[n - 1]));
}

/**
 * @param {string} text
 * @returns {text is Word}
 */
export function isWord(text) {
  return Object.hasOwn(english, text);
}
