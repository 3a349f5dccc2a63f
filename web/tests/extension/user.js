// Someone with an account, an unlocked agent, and a browser that has the extension.

import assert from "node:assert/strict";
import fs from "node:fs";
import path from "node:path";

import { Computer, Daemon, eventually, TARGET } from "../support/programs.js";
import { ChromiumDriver } from "./chromium-driver.js";
import { FirefoxDriver } from "./firefox-driver.js";
import { Pinentry } from "./pinentry.js";
import { Sites } from "./sites.js";

export const EXTENSION = path.join(TARGET, "web/extension");
export const DRIVERS = [ChromiumDriver, FirefoxDriver];

/** `logins` are rows of site, login and password. */
export async function importLogins(computer, logins) {
  const quote = (text) => `"${text.replaceAll('"', '""')}"`;
  const rows = logins.map(([site, ...rest]) => [`https://${site}`, ...rest].map(quote).join());
  fs.writeFileSync(computer.path("logins.csv"), ["url,username,password", ...rows].join("\n"));
  await computer.ok("import", "logins.csv");
}

export class User {
  /** `logins` are as for `importLogins`. The other options are the driver's. */
  async start(Driver, logins, { environment, ...options } = {}) {
    assert(fs.existsSync(EXTENSION), `${EXTENSION} is missing; run scripts/web extension`);
    this.sites = await Sites.start();
    this.pinentry = await Pinentry.start();
    this.daemon = await Daemon.start();
    this.computer = await Computer.registered(this.daemon);
    Object.assign(this.computer.environment, { APGS_PINENTRY: this.pinentry.program }, environment);
    await importLogins(this.computer, logins);
    await this.computer.ok("unlock");
    await this.launch(Driver, options);
  }

  async launch(Driver, { otherExtensions = [], ...options } = {}) {
    const { computer, sites } = this;
    const extensions = [EXTENSION, ...otherExtensions];
    this.browser = await Driver.launch({ computer, sites, extensions, ...options });
  }

  async stop() {
    await this.browser?.close();
    await this.computer?.run(["lock"]);
    await this.daemon?.stop();
    this.sites?.stop();
  }

  /** What the command gives for an entry. It asks the agent, which is quicker than Argon2id. */
  async apgs(...words) {
    const environment = { APGS_PASSPHRASE_FILE: undefined };
    const { code, stdout, stderr } = await this.computer.run(words, { environment });
    assert.equal(code, 0, stderr);
    return stdout.replace(/\n$/, "");
  }

  /** Starts a new agent, with these options. */
  async unlock(...options) {
    await this.computer.ok("lock");
    await this.computer.ok("unlock", ...options);
  }

  /** Gives an entry a `note`, or the seed of an `otp`. */
  async store(command, site, login, input) {
    const run = await this.computer.run([command, site, "--login", login, "--set"], { input });
    assert.equal(run.code, 0, run.stderr);
  }

  visit(host, body, headers) {
    return this.browser.goto(this.sites.page(host, body, headers));
  }

  /** The inputs that hold something, by id, in the page and its frames. */
  values() {
    return this.browser.evaluate(() => window.values());
  }

  /** Waits until the input with this id is filled, and gives all the values. */
  filled(id) {
    return eventually(`#${id} to be filled`, async () => {
      const values = await this.values();
      return values[id] && values;
    });
  }

  typeInPage(id, text) {
    const type = (name, value) => void (document.getElementById(name).value = value);
    return this.browser.evaluate(type, id, text);
  }

  async openPopup(screen = "home") {
    await this.browser.closePopup();
    await this.browser.pressToolbarButton();
    return this.screen(screen);
  }

  /** Waits until the popup rests on this screen, and gives its text. */
  screen(name) {
    return this.read(`body:not([data-busy]):has(#screen[data-name="${name}"])`);
  }

  /** Waits until the popup has this element, and gives its text. */
  async read(selector) {
    const find = (wanted) => document.querySelector(wanted)?.innerText;
    try {
      return await eventually(selector, () => this.browser.evaluateInPopup(find, selector));
    } catch (error) {
      const shown = await this.browser.evaluateInPopup(find, "body");
      assert.fail(`${error.message}; the popup shows: ${shown}`);
    }
  }

  /** Presses the popup's visible button that has these words, with the keyboard. */
  async press(words) {
    const focus = (wanted) => {
      const named = (it) => (it.ariaLabel ?? it.textContent).includes(wanted);
      const buttons = document.querySelectorAll("body:not([data-busy]) :is(button, summary)");
      const found = [...buttons].find((it) => named(it) && it.checkVisibility());
      found?.focus();
      return found !== undefined;
    };
    await eventually(`the button “${words}”`, () => this.browser.evaluateInPopup(focus, words));
    await this.browser.pressInPopup("Enter");
  }

  /** Takes up the popup's offer to let the extension into a frame, after `meanwhile`. */
  async allow(host, meanwhile) {
    assert.match(await this.read(".notice"), /needs your permission/);
    await this.browser.allow(host, async () => {
      await this.screen("home");
      await meanwhile?.();
      await this.press(`Allow ${host}`);
    });
  }

  /** Sets one of the popup's inputs. */
  type(selector, text) {
    const type = (wanted, value) => {
      const input = document.querySelector(wanted);
      input[typeof value === "boolean" ? "checked" : "value"] = value;
      input.dispatchEvent(new Event("input", { bubbles: true }));
    };
    return this.browser.evaluateInPopup(type, selector, text);
  }
}
