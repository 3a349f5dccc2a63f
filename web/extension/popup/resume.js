// Goes on from a request whose dialog closed the last popup.

import { begunScreen, changeScreen, openPending } from "./change.js";
import { copyScreen } from "./clipboard.js";
import { replaceScreen } from "./keep.js";
import { open, openAlone } from "./screens.js";
import { createdScreen } from "./sign-up.js";

/**
 * Opens the screen that the reply would have led to, over the first screen.
 * @param {import("../background/recent.js").Interrupted} request
 */
export function resume({ name, args, ok, error }) {
  switch (name) {
    case "search":
      // The first screen shows its results.
      return;
    case "keep":
      return open(replaceScreen(error?.entry ?? args[0], args[1]));
    case "signUp":
      return openAlone(createdScreen(ok.entry, ok.filled));
    case "change": {
      const { entry, change, tighter } = args[0];
      if (error) return open(changeScreen(entry, change, error.plan, tighter));
      return openAlone(begunScreen(entry, ok));
    }
    case "changeToken":
      return openPending({ entry: args[0], change: ok });
    case "copy":
      return open(copyScreen(args[0], ok.text));
  }
}
