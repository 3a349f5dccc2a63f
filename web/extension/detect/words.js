// Tells what a short text speaks of, in any of the known languages.
//
// The longest phrase at each place wins, so "one time password" is no password and "email address"
// is no street address. Phrases are looked up in an index, so the time is linear in the text.

import * as eastAsian from "./languages/east-asian.js";
import * as english from "./languages/english.js";
import * as germanic from "./languages/germanic.js";
import * as others from "./languages/others.js";
import * as romance from "./languages/romance.js";
import * as slavic from "./languages/slavic.js";

/**
 * Most topics are what they say. "code" and "pin" may or may not be a password, "secret" is masked
 * but is none, "other" is anything else that has nothing to do with a login, and "provider" is a
 * login through another service. "filler" means nothing, but lets "txtpwd" be read as two words.
 * @typedef {"password" | "username" | "email" | "phone" | "new" | "current" | "repeat" | "login"
 *   | "signup" | "create" | "change" | "next" | "forgot" | "remember" | "terms" | "rules"
 *   | "hasAccount" | "noAccount" | "provider" | "personal" | "organisation" | "search"
 *   | "newsletter" | "other" | "oneTime" | "code" | "pin" | "card" | "secret" | "decoy" | "show"
 *   | "order" | "filler"} Topic
 * @typedef {Partial<Record<Topic, string>>} Words Phrases, with commas between them.
 * @typedef {ReadonlySet<Topic>} Topics
 * @typedef {{text: string, topic: Topic, whole: boolean}} Phrase
 */

export const MAX_TEXT = 200;

/** Shorter phrases count only as whole words, in the scripts that put spaces between words. */
const SHORTEST_PART_OF_WORD = 5;
const SPACED_SCRIPT = /^[ -\u052f]/;
/** Korean is spaced in more than one way, and Chinese buttons space their characters out. */
const SPACE_IN_EAST_ASIAN = /([\u3041-\ud7ff]) (?=[\u3041-\ud7ff])/g;

/** @type {Map<string, Phrase[]> | undefined} */
let index;

/**
 * @param {string} text Only its start is read.
 * @returns {Topics}
 */
export function topicsOf(text) {
  const spaced = fold(
    text
      .slice(0, MAX_TEXT)
      .replace(/([a-z])(?=[A-Z0-9])|([A-Z])(?=[A-Z][a-z])/g, "$1$2 ")
      .replace(/([a-zA-Z])(?=[\u0e00-\uffff])|([\u0e00-\uffff])(?=[a-zA-Z])/g, "$1$2 "),
  ).replace(/[^a-z0-9\u00df-\u1fff\u3041-\ud7ff]+/g, " ");
  const words = spaced.replace(SPACE_IN_EAST_ASIAN, "$1");
  /** @type {Set<Topic>} */
  const topics = new Set();
  for (let at = 0, lastEnd = 0; at < words.length; ) {
    const found = longestAt(words, at, at === lastEnd || words[at - 1] === " ");
    for (const { topic } of found) topics.add(topic);
    at += found[0]?.text.length ?? 1;
    if (found.length) lastEnd = at;
  }
  topics.delete("filler");
  return topics;
}

/**
 * @param {Topics} topics
 * @param {Topic[]} wanted
 */
export function hasAny(topics, ...wanted) {
  return wanted.some((topic) => topics.has(topic));
}

/**
 * Lower case, without accents.
 * @param {string} text
 */
function fold(text) {
  return text
    .normalize("NFKD")
    .toLowerCase()
    .replace(/[\u0300-\u036f]/g, "")
    .replaceAll("ı", "i")
    .normalize("NFC");
}

/**
 * @param {string} words
 * @param {number} at
 * @param {boolean} startsWord
 */
function longestAt(words, at, startsWord) {
  /** @type {Phrase[]} */
  let longest = [];
  for (const phrase of phrasesAt(words, at)) {
    const { text, whole } = phrase;
    if (!startsWord && (whole || text.includes(" "))) continue;
    if (whole && !endsWord(words, at + text.length)) continue;
    const best = longest[0]?.text.length ?? 0;
    if (text.length > best) longest = [phrase];
    else if (text.length === best) longest.push(phrase);
  }
  return longest;
}

/**
 * A word also ends where a known one follows, as in "oldpwd".
 * @param {string} words
 * @param {number} at
 */
function endsWord(words, at) {
  return /[ 0-9]/.test(words[at] ?? " ") || phrasesAt(words, at).some((it) => it.text.length > 1);
}

/**
 * @param {string} words
 * @param {number} at
 */
function phrasesAt(words, at) {
  index ??= buildIndex();
  return index.get(keyAt(words, at))?.filter(({ text }) => words.startsWith(text, at)) ?? [];
}

/**
 * Two letters, or one character of a script in which that can be a word.
 * @param {string} text
 * @param {number} at
 */
function keyAt(text, at) {
  return text.slice(at, at + (text.charCodeAt(at) < 0x3000 ? 2 : 1));
}

function buildIndex() {
  /** @type {Map<string, Phrase[]>} */
  const phrases = new Map();
  /** @param {Phrase} phrase */
  const add = (phrase) => {
    const key = keyAt(phrase.text, 0);
    if (!phrases.get(key)?.push(phrase)) phrases.set(key, [phrase]);
  };
  const languages = { ...english, ...eastAsian, ...germanic, ...romance, ...slavic, ...others };
  for (const words of Object.values(languages)) {
    for (const [topic, list] of /** @type {[Topic, string][]} */ (Object.entries(words))) {
      for (const spaced of fold(list).replace(SPACE_IN_EAST_ASIAN, "$1").split(/,\s+/)) {
        const joined = spaced.replaceAll(" ", "");
        const whole = joined.length < SHORTEST_PART_OF_WORD && SPACED_SCRIPT.test(joined);
        add({ text: spaced, topic, whole });
        if (joined !== spaced) add({ text: joined, topic, whole });
      }
    }
  }
  return phrases;
}
