// Hands over a new kit, and goes on only when the saved files have been picked again.

import { canShare, download, share } from "../browser/files.js";
import { call, expectAbsence } from "../session.js";
import { button } from "../ui/buttons.js";
import { element, fill } from "../ui/element.js";
import { icon } from "../ui/icons.js";
import { open } from "../ui/navigation.js";
import { hint, screen } from "../ui/screen.js";
import { card } from "../ui/secrets.js";
import { perform } from "../ui/tasks.js";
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
    const action = element("div", { class: "row" });
    const picker = element("input", {
      type: "file",
      name: "pickSaved",
      multiple: true,
      hidden: true,
    });
    const draw = () => {
      fill(checklist, ...files.map((file) => checked(file, missing)));
      const pick = button(say("pickSaved"), () => picker.click(), "primary", "file");
      fill(action, missing.length > 0 ? pick : button(label, finish, "primary"));
    };
    picker.addEventListener("change", () => {
      const picked = [...(picker.files ?? [])];
      picker.value = "";
      perform(async () => {
        ({ missing } = await call("kitCheck", { files: picked }));
        draw();
      });
    });
    draw();
    return screen({
      step,
      title: say("kitProofTitle"),
      lead: say("kitProofLead"),
      body: [checklist, picker],
      actions: [action],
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
