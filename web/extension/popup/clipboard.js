// The buttons that copy.

import { Failure } from "../failure.js";
import { say } from "../words.js";
import { attempt } from "./attempt.js";
import { call } from "./background.js";
import { announce } from "./screens.js";

/**
 * Makes a handler for such a button.
 * @param {import("../background/host.js").Name} entry
 * @param {import("../background/copy.js").Copyable} what
 */
export function copying(entry, what) {
  return attempt(async () => {
    const result = await call("copy", entry, what);
    if ("seconds" in result) return announce(say("copied", result.seconds));
    await navigator.clipboard.writeText(result.text).catch(() => {
      throw new Failure({ kind: "no_clipboard" });
    });
    announce(say("copiedForGood"));
  });
}
