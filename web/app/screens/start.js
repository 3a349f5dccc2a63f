// Chooses the first screen for what is stored.

import { session } from "../session.js";
import { startOver } from "../ui/navigation.js";
import { frozen } from "./frozen.js";
import { home } from "./home.js";
import { dropPasskey } from "./passkey.js";
import { resume } from "./resume.js";
import { damaged, welcome } from "./set-up.js";
import { newer, noStorage, otherTab } from "./unavailable.js";
import { unlock } from "./unlock.js";

export function showStart() {
  dropPasskey();
  startOver(firstScreen());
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
