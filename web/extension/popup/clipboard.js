// The buttons that copy.

import { Failure } from "../failure.js";
import { say } from "../words.js";
import { attempt } from "./attempt.js";
import { call } from "./background.js";
import { button, nameOf } from "./elements.js";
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
    await copyHere(result.text);
  });
}

/**
 * For a text that came while the popup was closed. A browser copies only after a press.
 * @param {import("../background/host.js").Name} entry
 * @param {string} text
 * @returns {import("./screens.js").Screen}
 */
export function copyScreen(entry, text) {
  const press = attempt(() => copyHere(text));
  const copy = button({ class: "primary", autofocus: true }, press, say("copyNow"));
  return { name: "copy", title: entry.site, body: [nameOf(entry), copy] };
}

/** @param {string} text */
async function copyHere(text) {
  await navigator.clipboard.writeText(text).catch(() => {
    throw new Failure({ kind: "no_clipboard" });
  });
  announce(say("copiedForGood"));
}
