// The controls that tighten a new password's rules, and what the host says of the result.

import { say } from "../words.js";
import { popup } from "./attempt.js";
import { element, field, input, present } from "./elements.js";

/** @typedef {import("../background/host.js").Plan} Plan */

/** A site that refuses a password without saying why most often wants a shorter one. */
const SHORTER = 16;

export class RuleControls {
  #length = input({
    name: "length",
    type: "number",
    min: 4,
    max: 256,
    placeholder: say("automatic"),
  });
  #exclude = input({ name: "exclude", maxlength: 95, placeholder: say("excludeHint") });
  #noSymbols = input({ name: "noSymbols", type: "checkbox" });
  #verdict = element("div", { class: "stack verdict", role: "status" });
  #label;

  /**
   * The concerns that the user can see, and so accepts by submitting.
   * @type {string[]}
   */
  accept = [];

  /**
   * @param {string} label of the button that submits
   * @param {boolean} wasRefused opens the controls, and suggests a shorter password
   */
  constructor(label, wasRefused) {
    this.#label = label;
    this.submit = element("button", { class: "primary" }, label);
    if (wasRefused) {
      const { minLength = 0, maxLength = 0 } = popup.overview.newPasswordForm ?? {};
      this.#length.value = String(Math.max(minLength, Math.min(SHORTER, maxLength || SHORTER)));
      this.#length.autofocus = true;
    }
    const controls = element(
      "div",
      { class: "rules" },
      field(say("length"), this.#length),
      field(say("exclude"), this.#exclude),
      element("label", { class: "check" }, this.#noSymbols, say("noSymbols")),
    );
    const folded = () => element("details", {}, element("summary", {}, say("options")), controls);
    this.parts = [wasRefused ? controls : folded(), this.#verdict, this.submit];
    this.controls = controls;
  }

  /** @returns {import("../background/host.js").Tighter} */
  get tighter() {
    return {
      ...(this.#length.value &&
        this.#length.validity.valid && { length: this.#length.valueAsNumber }),
      ...(this.#exclude.value && { exclude: this.#exclude.value }),
      ...(this.#noSymbols.checked && { no_symbols: true }),
    };
  }

  set tighter({ length, exclude = "", no_symbols: noSymbols = false }) {
    this.#length.value = String(length ?? "");
    this.#exclude.value = exclude;
    this.#noSymbols.checked = noSymbols;
  }

  /** @param {Plan | undefined} plan */
  show(plan) {
    this.accept = plan?.concerns ?? [];
    const concern = (/** @type {"weak" | "rules_ignored"} */ it) =>
      this.accept.includes(it) && element("p", { class: "problem" }, say(`concern_${it}`));
    const summary = plan && [
      say("plan", plan.length, Math.floor(plan.bits)),
      plan.listed_as ? ` ${say("planListed", plan.listed_as)}` : "",
    ];
    this.#verdict.replaceChildren(
      ...present([
        summary && element("p", { class: "hint" }, ...summary),
        concern("weak"),
        concern("rules_ignored"),
      ]),
    );
    this.submit.textContent = this.accept.length ? say("useAnyway") : this.#label;
  }
}
