// Starts the popup on the screen that fits the page.

import { dataOf } from "../failure.js";
import { sameName } from "../name.js";
import { language } from "../words.js";
import { popup } from "./attempt.js";
import { call, disconnect, events } from "./background.js";
import { openPending } from "./change.js";
import { homeScreen } from "./home.js";
import { onKey } from "./keyboard.js";
import { obstacleScreen } from "./obstacle.js";
import { resume } from "./resume.js";
import { openAlone, showFailure, showWarning } from "./screens.js";

document.documentElement.lang = language;
document.addEventListener("keydown", onKey);
events.addEventListener("warning", (it) => showWarning(/** @type {CustomEvent} */ (it).detail));
popup.restart = start;
void start();

/** @param {import("../failure.js").FailureData} [earlier] why it starts over */
async function start(earlier) {
  disconnect();
  try {
    popup.overview = await call("overview");
  } catch (error) {
    return openAlone(obstacleScreen(dataOf(error)));
  }
  const { matches, purpose, likeliest, interrupted } = popup.overview;
  const failure = earlier ?? popup.overview.failure;
  // The agent locks when it hears of these, and "locked" would hide the cause.
  const isCause = failure?.kind === "frozen" || failure?.kind === "no_account";
  const obstacle = isCause ? failure : popup.overview.obstacle;
  openAlone(obstacle ? obstacleScreen(obstacle) : homeScreen());

  const meant = matches.find(({ entry }) => sameName(entry, likeliest));
  const isOtherLogin = meant && !meant.pending && purpose === "login";
  const pending = meant?.pending ? meant : matches.find((it) => it.pending);
  const asksAboutChange = pending && !isOtherLogin && purpose !== "username" && purpose !== "code";
  if (!obstacle && interrupted) await resume(interrupted);
  else if (!obstacle && asksAboutChange) await openPending(pending);
  const shown = failure ?? (obstacle?.kind === "wrong_passphrase" ? obstacle : null);
  const isSaid = shown?.kind === obstacle?.kind && shown?.kind !== "wrong_passphrase";
  if (shown && !isSaid && shown.kind !== "locked") showFailure(shown);
}
