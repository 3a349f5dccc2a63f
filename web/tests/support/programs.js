// The real daemon and the real command, each in a folder of its own.

import assert from "node:assert/strict";
import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { setTimeout as pause } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";

export const ROOT = fileURLToPath(new URL("../../..", import.meta.url));
export const TARGET = path.resolve(ROOT, process.env.CARGO_TARGET_DIR ?? "target");
export const NUMBER = "+821012345678";
export const PASSPHRASE = "purple otters juggle seven teapots";
export const ANSWER = "Baduk";

/** One of the workspace's programs. A benchmark sets APGS_PROGRAMS to optimised ones. */
export function program(name) {
  const file = path.resolve(process.env.APGS_PROGRAMS ?? path.join(TARGET, "debug"), name);
  assert(fs.existsSync(file), `${file} is missing; run scripts/test`);
  return file;
}

/** A new folder, which is removed when the process ends. */
export function scratchFolder() {
  return fs.mkdtempSync(path.join(scratch, "t"));
}

const scratch = fs.mkdtempSync(path.join(os.tmpdir(), "apgs-"));
process.on("exit", () => fs.rmSync(scratch, { recursive: true, force: true, maxRetries: 3 }));

/** Polls until `found` gives something. The deadline only keeps a failure from hanging. */
export async function eventually(what, found) {
  for (const deadline = Date.now() + 90_000; Date.now() < deadline; await pause(20)) {
    const value = await found();
    if (value) return value;
  }
  assert.fail(`gave up waiting for ${what}`);
}

/** Starts a program. `ended` gives its exit code and what it printed. */
function launch(name, words, options) {
  const child = spawn(program(name), words, options);
  const printed = { stdout: "", stderr: "" };
  child.stdout.setEncoding("utf8").on("data", (text) => (printed.stdout += text));
  child.stderr.setEncoding("utf8").on("data", (text) => (printed.stderr += text));
  const ended = once(child, "close").then(([code]) => ({ code, ...printed }));
  return { child, printed, ended };
}

export class Daemon {
  folder = scratchFolder();
  url = "";
  #running;

  /** A development daemon on loopback. `configure` may rewrite its configuration. */
  static async start(configure) {
    const daemon = new Daemon();
    await daemon.resume();
    if (configure) await daemon.restartWith(configure(daemon.read("config.toml")));
    return daemon;
  }

  async restartWith(config) {
    await this.stop();
    fs.writeFileSync(this.path("config.toml"), config);
    await this.resume();
  }

  /** Starts it again, on the same port. */
  async resume() {
    const listen = this.url.replace("https://", "") || "127.0.0.1:0";
    this.#running = launch("apgsd", ["--dev", this.folder, "--listen", listen]);
    const { child, printed } = this.#running;
    this.url = await eventually("the daemon", () => {
      assert.equal(child.exitCode, null, printed.stderr);
      return /^listening on (\S+)\n/m.exec(printed.stdout)?.[1];
    });
  }

  async stop() {
    this.#running.child.kill();
    await this.#running.ended;
  }

  path(name) {
    return path.join(this.folder, name);
  }

  read(name) {
    return fs.readFileSync(this.path(name), "utf8");
  }

  /** The codes that it has texted, oldest first. */
  codes() {
    return this.read("outbox.txt").match(/(?<=APGS code: )\d{6}/g) ?? [];
  }

  async admin(...words) {
    const run = await launch("adminctl", ["--config", this.path("config.toml"), ...words]).ended;
    assert.equal(run.code, 0, run.stderr);
    return run.stdout;
  }

  /** What `adminctl` prints on a terminal. No word may hold a quote. */
  async adminAtTerminal(...words) {
    const all = [program("adminctl"), "--config", this.path("config.toml"), ...words];
    const command = all.map((word) => `'${word}'`).join(" ");
    return (await promisify(execFile)("script", ["-qec", command, "/dev/null"])).stdout;
  }
}

/** A computer with the `apgs` command, and a file for its card. */
export class Computer {
  folder = scratchFolder();

  /** Everything but the secrets. Its agent finds no bus, and so stays off the machine's. */
  environment = {
    PATH: process.env.PATH,
    HOME: this.folder,
    APGS_HOME: this.path("home"),
    DBUS_SYSTEM_BUS_ADDRESS: `unix:path=${this.path("no-bus")}`,
    DBUS_SESSION_BUS_ADDRESS: `unix:path=${this.path("no-bus")}`,
  };

  constructor() {
    fs.writeFileSync(this.path("passphrase"), PASSPHRASE, { mode: 0o600 });
    fs.writeFileSync(this.path("answer"), ANSWER, { mode: 0o600 });
  }

  /** Its kit is in the folder `kit`. */
  static async registered(daemon, number = NUMBER) {
    const computer = new Computer();
    const earlier = daemon.codes().length;
    const { child, printed, ended } = computer.start([
      ...["register", "--server", daemon.url, "--ca", daemon.path("ca.pem")],
      ...["--card", "file:card", "--phone", number, "--question", "1", "--kit", "kit"],
    ]);
    const code = await eventually("the code", () => {
      assert.equal(child.exitCode, null, printed.stderr);
      return daemon.codes()[earlier];
    });
    child.stdin.end(`${code}\n`);
    assert.equal((await ended).code, 0, printed.stderr);
    return computer;
  }

  path(name) {
    return path.join(this.folder, name);
  }

  /** Starts `apgs`, with the passphrase and the answer in files. */
  start(words, environment = {}) {
    const secrets = { APGS_PASSPHRASE_FILE: "passphrase", APGS_ANSWER_FILE: "answer" };
    const env = { ...this.environment, ...secrets, ...environment };
    return launch("apgs", words, { cwd: this.folder, env });
  }

  run(words, { input = "", environment = {} } = {}) {
    const { child, ended } = this.start(words, environment);
    child.stdin.on("error", () => {}).end(input);
    return ended;
  }

  /** Runs `apgs`, which must succeed, and gives its output without the last line's end. */
  async ok(...words) {
    const { code, stdout, stderr } = await this.run(words);
    assert.equal(code, 0, stderr);
    return stdout.replace(/\n$/, "");
  }
}
