// Chooses the first screen for what is stored.

import { session } from "../session.js";
import { open, redraw, startOver } from "../ui/navigation.js";
import { announce } from "../ui/screen.js";
import { say } from "../words/say.js";
import { frozen } from "./frozen.js";
import { home } from "./home.js";
import { dropPasskey } from "./passkey.js";
import { resume } from "./resume.js";
import { damaged, welcome } from "./set-up.js";
import { newer, noStorage, otherTab } from "./unavailable.js";
import { unknownCard, unlock } from "./unlock.js";

export function showStart() {
  dropPasskey();
  startOver(firstScreen());
}

/**
 * Says, on or above the first screen, why the app has locked itself.
 * @param {import("../words/say.js").Word} reason
 */
export function showLockReason(reason) {
  const mayHaveGoneBack = reason === "mayHaveGoneBack";
  if (mayHaveGoneBack) session.notices.set("secret-unknown", { kind: "secret-unknown" });
  if (mayHaveGoneBack || reason === "unknownCardTitle") return open(unknownCard);
  announce(say(reason));
  redraw();
}

function firstScreen() {
  const { status, unfinished } = session.state;
  const mayHaveLanded = unfinished === "registration" || unfinished === "take-back";
  const screens = {
    empty: mayHaveLanded ? resume : welcome,
    locked: mayHaveLanded ? resume : unlock,
    unlocked: session.account?.frozen ? frozen : home,
    "other-tab": otherTab,
    "no-storage": noStorage,
    damaged,
    newer,
  };
  return screens[status];
}
