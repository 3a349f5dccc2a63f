// The screen that looks for a QR code through the camera.

import { scan } from "../browser/camera.js";
import { button } from "../ui/buttons.js";
import { element } from "../ui/element.js";
import { close, redraw } from "../ui/navigation.js";
import { screen } from "../ui/screen.js";
import { showProblem } from "../ui/tasks.js";
import { describe, isFailure } from "../words/failure.js";
import { say } from "../words/say.js";

/** @type {import("../worker/api.js").FailureKind[]} The right code may still come into view. */
const WRONG_CODE = [
  "not-pairing-code",
  "pairing-mismatch",
  "not-invitation",
  "altered-invitation",
  "other-invitation",
];

/**
 * @template Found
 * @param {object} parts
 * @param {[number, number]} parts.step
 * @param {string} parts.lead
 * @param {string} parts.back the label of the button that gives up
 * @param {(image: ImageData) => Promise<Found | null>} parts.read
 * @param {(found: Found) => void} parts.found
 * @returns {import("../ui/navigation.js").Screen}
 */
export function scanner({ step, lead, back, read, found }) {
  return (left) => {
    const video = element("video", { playsinline: true, "aria-hidden": "true" });
    const retry = Object.assign(button(say("tryAgain"), redraw, "primary"), { hidden: true });
    const readFrame = (/** @type {ImageData} */ image) =>
      read(image).catch((error) => (left.aborted ? null : tellOfWrongCode(error)));
    scan(video, readFrame, left).then(
      (result) => result && found(result),
      (error) => {
        if (left.aborted) return;
        [video.hidden, retry.hidden] = [true, false];
        showProblem(say(isFailure(error, "newer") ? "newer" : "cameraRefused"));
      },
    );
    return screen({
      step,
      title: say("scanTitle"),
      lead,
      body: [video],
      actions: [retry, button(back, close, "quiet")],
    });
  };
}

/** @param {unknown} error */
function tellOfWrongCode(error) {
  if (!isFailure(error, ...WRONG_CODE)) throw error;
  const { text } = describe(error);
  // A screen reader would repeat it for every frame.
  if (document.querySelector(".problem")?.textContent !== text) showProblem(text);
  return null;
}
