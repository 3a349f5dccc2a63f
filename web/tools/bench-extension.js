// Times the shortcut, from the key to the filled password, with the agent unlocked.
//
//     APGS_PROGRAMS=target/release node web/tools/bench-extension.js [ROUNDS]
//
// "Cold" is the first use in a while: the browser has to start the background script and the host.
// The time includes the test driver's sending of the key. The exit code is 1 if a median misses the
// target.

import { setTimeout as pause } from "node:timers/promises";

import { LOGIN } from "../tests/extension/sites.js";
import { DRIVERS, User } from "../tests/extension/user.js";

const TARGET_MS = 150;
const ENTRIES = 500;
const ELEMENTS = 3000;
const rounds = Number(process.argv[2] ?? 40);
if (!Number.isInteger(rounds) || rounds < 1) {
  console.error("usage: node web/tools/bench-extension.js [ROUNDS]");
  process.exit(2);
}

const logins = Array.from({ length: ENTRIES }, (_, n) => [
  `site${n}.example`,
  "mina",
  `secret ${n}`,
]);
const page = `${LOGIN}
  ${"<div><span>An</span> <a href=#>article</a></div>".repeat(ELEMENTS / 3)}
  <script>
    window.filledAt = new Promise((resolve) => (password.oninput = () => resolve(Date.now())));
  </script>`;

/** One login, at a site of its own. */
async function time(user, round, isCold) {
  await user.visit(`www.site${round % ENTRIES}.example`, page);
  if (isCold) await user.browser.stopBackground();
  // A user takes longer than this, and the browser's work on the new page is not ours.
  await pause(500);
  const start = Date.now();
  await user.browser.pressShortcut();
  return (await user.browser.evaluate(() => window.filledAt)) - start;
}

console.log(`${rounds} rounds, ${ENTRIES} entries, a page of ${ELEMENTS} elements`);
for (const Driver of DRIVERS) {
  const user = new User();
  try {
    await user.start(Driver, logins);
    await time(user, 0, false);
    for (const state of ["warm", "cold"]) {
      const times = [];
      for (let round = 0; round < rounds; round++)
        times.push(await time(user, round, state === "cold"));
      times.sort((a, b) => a - b);
      const [median, p95] = [0.5, 0.95].map((part) => times[Math.ceil(part * rounds) - 1]);
      const verdict = median < TARGET_MS ? "meets" : "MISSES";
      console.log(
        `${Driver.title}, ${state}: median ${median} ms, p95 ${p95} ms; ${verdict} ${TARGET_MS} ms`,
      );
      if (median >= TARGET_MS) process.exitCode = 1;
    }
  } finally {
    await user.stop();
  }
}
