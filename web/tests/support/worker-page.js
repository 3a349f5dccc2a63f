// The app's worker behind a page with no screens, from which a test makes its calls.

import assert from "node:assert/strict";
import fs from "node:fs";
import path from "node:path";

import { serveApp } from "./nginx.js";
import { ROOT, TARGET, scratchFolder } from "./programs.js";

const PAGE = `<!doctype html><title>Worker</title><script type="module" src="page.js"></script>`;

/** Runs in the page. `call` takes and gives JSON, with `{file}` and `{bytes}` for binary values. */
async function pageScript() {
  globalThis.trustedTypes?.createPolicy("default", { createScriptURL: (url) => url });
  const { connect } = await import("./client.js");
  const events = [];
  const client = connect({
    onNotice: (notice) => events.push(notice),
    onDisplaced: () => events.push({ kind: "displaced" }),
  });
  const revive = (_, value) => {
    if (value?.file) return new Blob([Uint8Array.from(value.file)]);
    if (value?.bytes) return Uint8Array.from(value.bytes);
    if (!value?.grey) return value;
    const rgba = Uint8ClampedArray.from(value.grey.flatMap((grey) => [grey, grey, grey, 255]));
    return new ImageData(rgba, value.width);
  };
  const asJson = async (file) => ({
    name: file.name,
    file: Array.from(new Uint8Array(await file.arrayBuffer())),
  });
  globalThis.app = {
    client,
    events,
    async call(name, json) {
      try {
        const result = await client.call(name, JSON.parse(json, revive), (it) => events.push(it));
        if (result?.files) result.files = await Promise.all(result.files.map(asJson));
        if (result?.file) result.file = await asJson(result.file);
        return JSON.stringify({ result });
      } catch (failure) {
        return JSON.stringify({ failure: { ...failure, message: failure.message } });
      }
    },
  };
}

/** Serves the worker and the module that `scripts/web` has built, with the app's own headers. */
export function serveWorker() {
  const app = process.env.APGS_APP ?? path.join(TARGET, "web/app");
  const assets = path.join(app, "assets");
  assert(fs.existsSync(assets), `${assets} is missing; run scripts/web app`);
  const folder = scratchFolder();
  for (const name of ["worker.js", "module_bg.wasm"]) {
    fs.copyFileSync(path.join(assets, fs.readdirSync(assets)[0], name), path.join(folder, name));
  }
  fs.copyFileSync(path.join(ROOT, "web/app/worker/client.js"), path.join(folder, "client.js"));
  fs.writeFileSync(path.join(folder, "index.html"), PAGE);
  fs.writeFileSync(path.join(folder, "page.js"), `await (${pageScript})();`);
  return serveApp(folder);
}

/** A tab of Puppeteer, or Firefox. */
export class WorkerPage {
  constructor(page) {
    this.page = page;
  }

  static async open(page, host) {
    await page.goto(`${host.origin}/`);
    await page.evaluate(async () => {
      while (!window.app) await new Promise((resolve) => setTimeout(resolve, 10));
    });
    return new WorkerPage(page);
  }

  /** Gives `{result}` or `{failure}`. */
  async attempt(name, args = {}) {
    const call = (...words) => window.app.call(...words);
    return JSON.parse(await this.page.evaluate(call, name, JSON.stringify(args)));
  }

  async call(name, args) {
    const { result, failure } = await this.attempt(name, args);
    assert.equal(failure, undefined, `${name}: ${JSON.stringify(failure)}`);
    return result;
  }

  /** Makes a call that must fail with `kind`, and gives the failure. */
  async fails(kind, name, args) {
    const { failure } = await this.attempt(name, args);
    assert.equal(failure?.kind, kind, `${name}: ${JSON.stringify(failure)}`);
    return failure;
  }

  lock() {
    return this.page.evaluate(() => window.app.client.lock());
  }

  /** The progress and the notices since the last time that this was asked. */
  events() {
    return this.page.evaluate(() => window.app.events.splice(0));
  }
}

/** Text or a Buffer, as a picked file. */
export function picked(contents) {
  return { file: Array.from(Buffer.from(contents)) };
}
