// Measures Argon2id and a whole unlock in the app's module, in Chromium, against `apgs derive`.
// Usage: scripts/web app && APGS_PROGRAMS=target/release node web/tools/bench-app.js [ROUNDS]

import fs from "node:fs";

import { launchChromium } from "../tests/support/chromium.js";
import { spkiOf } from "../tests/support/nginx.js";
import { Computer, Daemon, PASSPHRASE } from "../tests/support/programs.js";
import { WorkerPage, picked, serveWorker } from "../tests/support/worker-page.js";

const ROUNDS = Number(process.argv[2] ?? 15);
const [host, daemon, computer] = await servers();
const trusted = [host.spki, spkiOf(daemon.path("certificate.pem"))];
const chromium = await launchChromium({
  args: [`--ignore-certificate-errors-spki-list=${trusted}`],
});
try {
  await measure(await WorkerPage.open(await chromium.newPage(), host));
} finally {
  await Promise.all([chromium.close(), daemon.stop(), host.stop()]);
}

async function servers() {
  const served = await serveWorker();
  const started = await Daemon.start((config) => `app_origins = ["${served.origin}"]\n${config}`);
  return [served, started, await Computer.registered(started)];
}

async function measure(app) {
  const passkey = { id: "bench", prf: { bytes: Array(32).fill(1) } };
  const backup = picked(fs.readFileSync(computer.path("kit/card-backup.txt")));
  await app.call("restore", { server: daemon.url, backup, passkey, passphrase: PASSPHRASE });

  const lines = [JSON.stringify({ secret: hex(), passphrase: "a", site: "a.test", r: hex() })];
  const native = (environment) => async () => {
    const run = (input) => timed(() => computer.run(["derive"], { input, environment }));
    return (await run(lines[0])) - (await run(""));
  };
  const kinds = {
    "Native Argon2id, all cores": native({}),
    "Native Argon2id, one core": native({ RAYON_NUM_THREADS: "1" }),
    "Argon2id in the module": () => timed(() => app.call("derive", { lines })),
    "Unlock, in a new worker": async () => {
      await app.lock();
      await app.call("state");
      return timed(() => app.call("unlock", { prf: passkey.prf, passphrase: PASSPHRASE }));
    },
  };
  // In turns, so that a busy moment of the machine weighs on all alike.
  const times = Object.keys(kinds).map(() => []);
  for (let round = 0; round < ROUNDS; round++) {
    for (const [at, kind] of Object.values(kinds).entries()) times[at].push(await kind());
  }
  const medians = times.map((all) => all.sort((a, b) => a - b)[ROUNDS >> 1]);
  console.log(`| Median of ${ROUNDS} | ms | Against all cores | Against one |\n|---|---|---|---|`);
  Object.keys(kinds).forEach((name, at) => {
    const ratios = [0, 1].map((base) => (medians[at] / medians[base]).toFixed(2));
    console.log(`| ${[name, medians[at].toFixed(0), ...ratios].join(" | ")} |`);
  });
}

async function timed(action) {
  const start = performance.now();
  await action();
  return performance.now() - start;
}

function hex() {
  return Buffer.from(crypto.getRandomValues(new Uint8Array(32))).toString("hex");
}
