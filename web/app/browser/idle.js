// Notices that the user has been away, also while the page was hidden or the phone asleep.

/** @type {{ wall: number, steady: number } | undefined} Until a first touch, nothing is open. */
let last;
let check = () => {};

/**
 * @param {() => number} limit the idle minutes that are allowed at present
 * @param {() => void} expire
 */
export function watchIdleness(limit, expire) {
  check = () => {
    if (!last) return;
    // The wall clock counts sleep, and the other clock can't be set back.
    const idle = Math.max(Math.abs(Date.now() - last.wall), performance.now() - last.steady);
    if (idle >= limit() * 60_000) expire();
  };
  setInterval(check, 1000);
  for (const name of ["visibilitychange", "pageshow", "focus"]) addEventListener(name, check, true);
  for (const name of ["pointerdown", "click", "keydown", "input"]) {
    addEventListener(name, noteActivity, true);
  }
}

/** Starts the idle time anew, unless it has already run out: timers stop in the background. */
export function noteActivity() {
  check();
  last = { wall: Date.now(), steady: performance.now() };
}
