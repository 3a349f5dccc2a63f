// Sorts a page's inputs into the forms that a user sees.
//
// A <form> is only a start: many pages have none, and some put one around everything.

import { SURE_RANK, mainButton } from "./buttons.js";
import { ancestorsOf } from "./dom.js";
import { describe, isDecoy, isMaskedPassword } from "./field.js";
import { hasAny } from "./words.js";

/** @import { Field } from "./field.js" */
/** @import { Page } from "./page.js" */

/**
 * @typedef {object} Group
 * @property {Field[]} fields
 * @property {Element | null} form The <form>, if the group has one to itself.
 * @property {number} start The end of the group before it, in the page's elements.
 * @property {number} end The start of the group after it.
 */

/** How many elements after a field may still belong to its form. */
export const REACH = 150;

/** Inputs outside a <form> are apart if they meet only this many levels above both of them. */
const LEVELS_APART = 12;

/**
 * @param {Page} page
 * @returns {Group[]}
 */
export function groupFields(page) {
  const described = page.boxes.map((box) => describe(box, page));
  const fields = described.filter((field) => !isDecoy(field, described));
  return [...new Set(fields.map((field) => field.form))].flatMap((form) => {
    const parts = split(fields.filter((field) => field.form === form), page);
    return parts.map((part) => {
      const [first, last] = [part[0]?.at ?? 0, part.at(-1)?.at ?? 0];
      const rivals = fields.filter((it) => it.rendered || !part.some(({ rendered }) => rendered));
      return {
        fields: part,
        form: parts.length === 1 ? form : null,
        start: (rivals.filter(({ at }) => at < first).at(-1)?.at ?? -1) + 1,
        end: rivals.find(({ at }) => at > last)?.at ?? page.elements.length,
      };
    });
  });
}

/**
 * @param {Field[]} fields
 * @param {Page} page
 */
function split(fields, page) {
  /** @type {Field[][]} */
  const parts = [];
  for (const [place, field] of fields.entries()) {
    const part = parts.at(-1);
    if (part && !endsBefore(part, field, fields.slice(place + 1), page)) part.push(field);
    else parts.push([field]);
  }
  return parts;
}

/**
 * Whether `next` starts another form.
 * @param {Field[]} part
 * @param {Field} next
 * @param {Field[]} rest
 * @param {Page} page
 */
function endsBefore(part, next, rest, page) {
  const last = part.at(-1) ?? next;
  const passwords = part.filter(isMaskedPassword);
  if (isMaskedPassword(next) && (!passwords.length || next.topics.has("repeat"))) return false;
  if (!next.form && areApart(last.input, next.input)) return true;

  const end = Math.min(next.at, last.at + REACH);
  const button = mainButton(page.elements, last.at + 1, end, last.rendered);
  const said = button && (button.shown.size ? button.shown : button.named);
  if (said && hasAny(said, "login", "signup", "newsletter")) return true;
  if (said?.has("search") && part.length === 1) return true;
  if (button && button.rank === SURE_RANK && passwords.length) return true;

  // A name and a password, and then another name and password.
  const following = rest.find(isMaskedPassword);
  if (!passwords.length || !following || !isMaskedPassword(last)) return false;
  const belongs = [last, following].some(({ topics }) => topics.has("current"));
  const repeats = hasAny(following.topics, "repeat", "pin", "new");
  const isName = hasAny(next.topics, "username", "email") && !isMaskedPassword(next);
  return isName && !belongs && !repeats;
}

/**
 * @param {Element} one
 * @param {Element} other
 */
function areApart(one, other) {
  const near = ancestorsOf(one).slice(0, LEVELS_APART);
  return !ancestorsOf(other).slice(0, LEVELS_APART).some((it) => near.includes(it));
}
