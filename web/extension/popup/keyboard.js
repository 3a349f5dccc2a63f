// The keys that work on every screen, beside Tab and Enter.

import { back } from "./screens.js";

/** @param {KeyboardEvent} event */
export function onKey(event) {
  const { key, target } = event;
  if (event.ctrlKey || event.metaKey || event.altKey || !(target instanceof HTMLElement)) return;
  const search = document.getElementById("search");
  const isTyping = target.matches("input, select, .note");
  const movesFocus = !event.isComposing && (target === search || !isTyping);
  const more = target.closest("li")?.querySelector("button.more");

  if (movesFocus && (key === "ArrowDown" || key === "ArrowUp")) {
    step(target, key === "ArrowDown" ? 1 : -1);
  } else if (key === "ArrowRight" && more instanceof HTMLElement) {
    more.click();
  } else if (!(((key === "ArrowLeft" && !isTyping) || key === "Escape") && back())) {
    // Typing anywhere searches. An input method announces its first key as "Process".
    if (!isTyping && (/^\S$/u.test(key) || key === "Process")) search?.focus();
    return;
  }
  event.preventDefault();
}

/**
 * Moves the focus up or down, passing over the small buttons beside an entry.
 * @param {HTMLElement} from
 * @param {1 | -1} direction
 */
function step(from, direction) {
  const stops = [...document.querySelectorAll("#search, main button:not(li .icon)")]
    .filter((it) => it instanceof HTMLElement)
    .filter((it) => it.checkVisibility());
  const index = stops.indexOf(from.closest("li")?.querySelector("button") ?? from);
  stops.at(index < 0 ? Math.min(direction, 0) : (index + direction) % stops.length)?.focus();
}
