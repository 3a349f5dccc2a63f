// Finds where a one-time code goes.

import { groupFields } from "./groups.js";
import { readPage } from "./page.js";
import { surroundingsOf } from "./surroundings.js";
import { hasAny } from "./words.js";

/** @import { Field } from "./field.js" */
/** @import { IsUsable, Root } from "./page.js" */
/** @import { Surroundings } from "./surroundings.js" */

const SHORTEST_CODE = 4;
const LONGEST_CODE = 10;
const ENOUGH_EVIDENCE = 3;

/**
 * The input for a one-time code, or the row of boxes that take a character each, or nothing.
 * @param {Root} root
 * @param {IsUsable} isUsable
 * @returns {HTMLInputElement[]}
 */
export function findCodeFields(root = document, isUsable = () => true) {
  const page = readPage(root);
  const candidates = groupFields(page).flatMap((group) => {
    const row = rowIn(group.fields);
    const singles = group.fields.filter((it) => !row.includes(it) && mayHoldCode(it));
    return [row, ...singles.map((field) => [field])].flatMap((fields) => {
      if (!fields[0]) return [];
      const evidence = codeEvidence(fields[0], surroundingsOf(group, fields[0], page));
      const inputs = fields.map(({ input }) => input);
      return [{ inputs, evidence: evidence + (fields === row ? ENOUGH_EVIDENCE : 0) }];
    });
  });
  const best = candidates
    .filter(({ evidence }) => evidence >= ENOUGH_EVIDENCE)
    .sort((a, b) => b.evidence - a.evidence)
    // A row often enables each box only when the one before it is full.
    .find(({ inputs }) => inputs.every((it, place) => (it.disabled ? place > 0 : isUsable(it))));
  return best?.inputs ?? [];
}

/**
 * Boxes that take one character, or that differ only by a number and speak of a code.
 * @param {Field[]} fields
 */
function rowIn(fields) {
  const pattern = (/** @type {Field} */ field) => field.name.replace(/\d/g, "");
  const narrow = fields.filter(({ input }) => input.maxLength === 1);
  const alike = fields.filter(
    (field) =>
      (mayHoldCode(field) || !field.topics.size) &&
      fields.filter((it) => pattern(it) === pattern(field)).length >= SHORTEST_CODE,
  );
  const fits = (/** @type {Field[]} */ row) =>
    row.length >= SHORTEST_CODE && row.length <= LONGEST_CODE;
  // The first box may take more, so that a whole code can be pasted into it.
  if (fits(alike) && (alike.some(mayHoldCode) || alike.length === narrow.length + 1)) return alike;
  return fits(narrow) ? narrow : [];
}

/** @param {Field} field */
function mayHoldCode({ input, autocomplete, topics }) {
  return (
    autocomplete.includes("one-time-code") ||
    hasAny(topics, "oneTime", "code", "pin") ||
    (input.inputMode === "numeric" && input.maxLength === 6)
  );
}

/**
 * @param {Field} field
 * @param {Surroundings} around
 */
function codeEvidence({ input, autocomplete, shown, topics }, around) {
  if (hasAny(topics, "card", "other", "personal", "secret", "search")) return -Infinity;
  const said = [around.heading, around.text, around.container, around.action, around.title];
  const isAnnounced = said.some((it) => it.has("oneTime"));
  return (
    (autocomplete.includes("one-time-code") ? 5 : 0) +
    (topics.has("oneTime") ? 4 : 0) +
    (topics.has("code") ? 1 : 0) +
    (isAnnounced ? 2 : 0) +
    (input.maxLength === 6 ? 1 : 0) +
    ([around.heading, around.button].some((it) => hasAny(it, "login", "repeat")) ? 2 : 0) -
    (!topics.has("oneTime") && hasAny(shown, "password", "username") ? 6 : 0) -
    (topics.has("pin") && !topics.has("oneTime") && !isAnnounced ? 3 : 0) -
    (around.text.has("card") ? 3 : 0)
  );
}
