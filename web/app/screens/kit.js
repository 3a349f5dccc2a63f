// Hands over a new kit, and goes on only when the saved files have been picked again.

import { canShare, download, share } from "../browser/files.js";
import { call, expectAbsence } from "../session.js";
import { button, submitButton } from "../ui/buttons.js";
import { element, fill } from "../ui/element.js";
import { fileField } from "../ui/fields.js";
import { icon } from "../ui/icons.js";
import { open } from "../ui/navigation.js";
import { hint, screen } from "../ui/screen.js";
import { card } from "../ui/secrets.js";
import { perform, Problem } from "../ui/tasks.js";
import { say } from "../words/say.js";

/** @import { Screen } from "../ui/navigation.js" */
/** @import { KitPart } from "../worker/api.js" */

/**
 * @typedef {object} KitStep
 * @property {"register" | "rekey" | "take-back"} purpose
 * @property {[number, number]} step
 * @property {string} label of the button that goes on
 * @property {() => unknown} finish
 */

/** @param {KitStep} step */
export async function openKit(step) {
  const { files } = await call("kitMake", { purpose: step.purpose });
  open(saveStep(step, files));
}

/**
 * @param {File} file
 * @param {import("../ui/buttons.js").Look} [look]
 */
export function saveButtons(file, look) {
  return element(
    "div",
    { class: "row" },
    button(say("save"), () => download(file), look, "save"),
    canShare(file) && button(say("share"), () => share(file), "plain", "share"),
  );
}

/**
 * @param {KitStep} step
 * @param {File[]} files
 * @returns {Screen}
 */
function saveStep(step, files) {
  const whole = step.purpose === "register";
  return (left) => {
    expectAbsence(left);
    return screen({
      step: step.step,
      title: say(whole ? "kitTitle" : "newBackupTitle"),
      lead: say(whole ? "kitLead" : "newBackupLead"),
      body: files.map((file) => card(file.name, hint(say(partOf(file))), saveButtons(file))),
      actions: [button(say("kitSaved"), () => open(proofStep(step, files)), "primary")],
    });
  };
}

/**
 * @param {KitStep} step
 * @param {File[]} files
 * @returns {Screen}
 */
function proofStep({ step, label, finish }, files) {
  let missing = files.map(partOf);
  return (left) => {
    expectAbsence(left);
    const checklist = element("ul", { class: "list", "aria-live": "polite" });
    const drawChecklist = () => fill(checklist, ...files.map((file) => checked(file, missing)));
    drawChecklist();
    const picker = fileField("pickSaved", say("pickSavedHint"));
    picker.input.multiple = true;
    picker.input.addEventListener("change", () => {
      const picked = [...(picker.input.files ?? [])];
      if (picked.length === 0) return;
      picker.clear();
      perform(async () => {
        ({ missing } = await call("kitCheck", { files: picked }));
        drawChecklist();
      });
    });
    return screen({
      step,
      title: say("kitProofTitle"),
      lead: say("kitProofLead"),
      body: [checklist, picker.root],
      actions: [submitButton(label)],
      submit() {
        if (missing.length > 0) throw new Problem(say("kit-unproved"));
        return finish();
      },
    });
  };
}

/**
 * @param {File} file
 * @param {KitPart[]} missing
 */
function checked(file, missing) {
  const found = !missing.includes(partOf(file));
  const verdict = hint(say(found ? "kitFound" : "kitNotFound"));
  const text = element("div", {}, element("strong", {}, file.name), verdict);
  return element(
    "li",
    { class: found ? "item found" : "item" },
    icon(found ? "check" : "file"),
    text,
  );
}

/**
 * @param {File} file
 * @returns {KitPart}
 */
function partOf({ name }) {
  return name.endsWith(".pem") ? "recovery-key" : "card-backup";
}
