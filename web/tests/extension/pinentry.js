// A pinentry that the test answers, when it chooses to.

import { once } from "node:events";
import fs from "node:fs";
import net from "node:net";
import path from "node:path";
import readline from "node:readline";

import { eventually, PASSPHRASE, scratchFolder } from "../support/programs.js";

export class Pinentry {
  #folder = scratchFolder();
  #server = net.createServer((socket) => this.#converse(socket));
  #asking = [];

  /** For APGS_PINENTRY. It only joins its input and output to this process. */
  program = path.join(this.#folder, "pinentry.cjs");

  /** While this is set, each use of the agent is allowed at once. */
  allowsAll = false;

  static async start() {
    const pinentry = new Pinentry();
    const address = path.join(pinentry.#folder, "socket");
    const source = `#!${process.execPath}
      process.stdin.pipe(require("net").connect(${JSON.stringify(address)})).pipe(process.stdout);`;
    fs.writeFileSync(pinentry.program, source, { mode: 0o700 });
    await once(pinentry.#server.listen(address).unref(), "listening");
    return pinentry;
  }

  /** Waits until a dialog shows, and gives the ways to answer it. */
  async dialog() {
    const socket = await eventually("pinentry", () => this.#asking.shift());
    return {
      type: (passphrase = PASSPHRASE) => socket.write(`D ${passphrase}\nOK\n`),
      allow: () => socket.write("OK\n"),
      cancel: () => socket.write("ERR 83886179 Operation cancelled\n"),
    };
  }

  #converse(socket) {
    socket.unref().write("OK\n");
    const lines = readline.createInterface(socket).on("error", () => {});
    lines.on("line", (line) => {
      if (line === "GETPIN" || (line === "CONFIRM" && !this.allowsAll)) this.#asking.push(socket);
      else socket.write("OK\n");
    });
  }
}
