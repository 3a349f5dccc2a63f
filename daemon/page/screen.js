// The page's elements, and which of its screens is showing.

/**
 * @template {HTMLElement} T
 * @param {string} id
 * @param {new () => T} kind
 * @returns {T}
 */
export function find(id, kind) {
  const element = document.getElementById(id);
  if (!(element instanceof kind)) throw new TypeError(`the page lacks #${id}`);
  return element;
}

/**
 * Shows one screen. Its heading takes the focus, so that a screen reader announces it.
 * @param {"start" | "lost" | "ask" | "done"} id
 * @returns {void}
 */
export function showScreen(id) {
  for (const section of document.querySelectorAll("section")) section.hidden = section.id !== id;
  find(id, HTMLElement).querySelector("h1")?.focus();
  scrollTo(0, 0);
}
