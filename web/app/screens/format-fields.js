// A site's demands on its password: a length, characters to avoid, or rules.

import { disclosure, textField } from "../ui/fields.js";
import { Problem } from "../ui/tasks.js";
import { say } from "../words/say.js";

/** @import { Format, FormatChoice } from "../worker/api.js" */

/** @param {Format} [present] what the entry has now */
export function formatFields(present) {
  const length = textField("length", {
    hint: say("lengthHint"),
    inputmode: "numeric",
    placeholder: present && String(present.length),
  });
  const exclude = textField("exclude", { hint: say("excludeHint"), value: present?.exclude });
  const rules = textField("rules", { hint: say("rulesHint"), value: present?.rules ?? "" });

  /** @returns {FormatChoice} only what the user has changed */
  const read = () => {
    const digits = length.input.value.normalize("NFKC").trim();
    if (!/^\d{0,3}$/.test(digits)) throw new Problem(say("bad-length"), "length");
    return {
      ...(digits && { length: Number(digits) }),
      ...(isEdited(exclude.input) && { exclude: exclude.input.value }),
      ...(isEdited(rules.input) && { rules: rules.input.value.trim() }),
    };
  };
  return { root: disclosure(say("formatSummary"), length.root, exclude.root, rules.root), read };
}

/** @param {HTMLInputElement} input */
function isEdited({ value, defaultValue }) {
  return value !== defaultValue;
}
