// The stack of screens, kept in step with the browser's history so that the system's Back works.
// The history holds a depth, and across a reload why the app locked. No name or address enters it.

/**
 * Draws a screen, each time that it comes to the top. `left` fires when it is covered or closed.
 * @typedef {(left: AbortSignal) => HTMLElement} Screen
 */

/** @type {Screen[]} */
let stack = [];
let shown = new AbortController();
let travelling = false;
let held = false;
let ended = false;

addEventListener("popstate", () => {
  if (travelling) travelling = false;
  else if (!held && historyDepth() < stack.length - 1) show(stack.slice(0, historyDepth() + 1));
  alignHistory();
});

/**
 * Opens a screen above the present one.
 * @param {Screen} screen
 */
export function open(screen) {
  show([...stack, screen]);
}

/**
 * Puts a screen in the place of the present one.
 * @param {Screen} screen
 */
export function replace(screen) {
  show([...stack.slice(0, -1), screen]);
}

/**
 * Closes every screen, and opens these.
 * @param {Screen[]} screens
 */
export function startOver(...screens) {
  show(screens);
}

/** Closes the present screen. */
export function close() {
  if (canGoBack()) show(stack.slice(0, -1));
}

/** The user's Back, which waits for a running task. */
export function back() {
  if (!held) close();
}

export function canGoBack() {
  return stack.length > 1;
}

export function redraw() {
  show(stack);
}

/**
 * While it is held, Back does nothing.
 * @param {boolean} hold
 */
export function holdScreen(hold) {
  held = hold;
}

/** Empties the page for good. A reply that is still on its way can draw nothing. */
export function closeAll() {
  ended = true;
  stack = [];
  shown.abort();
  document.body.replaceChildren();
}

/** @param {Screen[]} screens */
function show(screens) {
  const top = screens.at(-1);
  if (ended || !top) return;
  stack = screens;
  shown.abort();
  shown = new AbortController();
  document.body.replaceChildren(top(shown.signal));
  scrollTo(0, 0);
  const first = document.querySelector("[autofocus]") ?? document.querySelector("h1");
  if (first instanceof HTMLElement) first.focus({ preventScroll: true });
  alignHistory();
}

/** @returns {number} */
function historyDepth() {
  return history.state?.depth ?? 0;
}

function alignHistory() {
  if (travelling || ended) return;
  const wanted = Math.max(stack.length - 1, 0);
  if (historyDepth() > wanted) {
    travelling = true;
    history.go(wanted - historyDepth());
  } else {
    for (let depth = historyDepth() + 1; depth <= wanted; depth++) history.pushState({ depth }, "");
  }
}
