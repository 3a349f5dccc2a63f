// A phone in Chromium, used as a person uses it: by the words on its screen.

import assert from "node:assert/strict";
import fs from "node:fs";
import path from "node:path";

import { english } from "../../../app/words/english.js";
import { englishProblems } from "../../../app/words/english-problems.js";
import { korean } from "../../../app/words/korean.js";
import { koreanProblems } from "../../../app/words/korean-problems.js";
import { inspect } from "../../support/chromium.js";
import { eventually, scratchFolder } from "../../support/programs.js";

export const WORDS = {
  en: { ...english, ...englishProblems },
  ko: { ...korean, ...koreanProblems },
};

const SCREEN = { width: 360, height: 720, deviceScaleFactor: 1, isMobile: true, hasTouch: true };
const inspected = new Set();

export class Phone {
  downloads = scratchFolder();
  /** Every address that the page or its worker has asked for. */
  requests = [];

  /** APGS_LANGUAGE overrides `language`. With `onDisk`, its storage is in the browser's profile. */
  static async start(world, { language = "en", hasPrf = true, onDisk = false } = {}) {
    const phone = Object.assign(new Phone(), { world });
    phone.language = process.env.APGS_LANGUAGE ?? language;
    const { browser } = world;
    phone.context = onDisk ? browser.defaultBrowserContext() : await browser.createBrowserContext();
    await phone.context.setDownloadBehavior({ policy: "allow", downloadPath: phone.downloads });
    await phone.allow("camera", "clipboard-read", "clipboard-sanitized-write");
    await phone.#openTab();
    await phone.devtools.send("WebAuthn.enable");
    const options = {
      ...{ protocol: "ctap2", ctap2Version: "ctap2_1", transport: "internal", hasPrf },
      ...{ hasResidentKey: true, hasUserVerification: true, isUserVerified: true },
    };
    phone.authenticator = await phone.devtools.send("WebAuthn.addVirtualAuthenticator", {
      options,
    });
    await phone.reopen();
    return phone;
  }

  /** Another tab on this phone. Chromium's virtual passkeys stay with the first. */
  async secondTab() {
    const { world, language, context } = this;
    const tab = Object.assign(new Phone(), { world, language, context });
    await tab.#openTab();
    await tab.reopen();
    return tab;
  }

  async #openTab() {
    const page = (this.page = await this.context.newPage());
    const { faults } = this.world;
    page.setDefaultTimeout(90_000);
    page.on("pageerror", (error) => faults.push(String(error)));
    page.on("request", (request) => this.requests.push(request.url()));
    page.on("console", (message) => {
      if (/Content.Security.Policy|Trusted/.test(message.text())) faults.push(message.text());
    });
    await page.setViewport(SCREEN);
    this.devtools = await page.createCDPSession();
    const userAgent = await this.world.browser.userAgent();
    const acceptLanguage = this.language;
    await this.devtools.send("Emulation.setUserAgentOverride", { userAgent, acceptLanguage });
  }

  allow(...permissions) {
    return this.context.overridePermissions(this.world.host.origin, permissions);
  }

  /** Ends the page and its worker without warning, as closing the tab does, and opens it anew. */
  async reopen() {
    await this.page.goto("about:blank");
    await this.page.goto(this.world.host.origin);
  }

  /** The app's word of this name. Any other text stands for itself. */
  say(word, values = {}) {
    return (
      WORDS[this.language][word]?.replace(/\{(\w+)\}/g, (_, gap) => values[gap] ?? "\0") ?? word
    );
  }

  /** All that is in the document, seen or not. It is empty while the page reloads. */
  text() {
    return this.page.evaluate(() => document.body.textContent).catch(() => "");
  }

  /** Waits until the screen has this word and is not busy. A gap without a value takes any. */
  sees(word, values) {
    return this.seesOneOf([word], values);
  }

  seesOneOf(words, values) {
    return this.#waitFor(words.join(" or "), async () => {
      const text = await this.page.evaluate(() =>
        document.querySelector("[aria-busy]") ? "" : document.body.textContent,
      );
      const has = (word) =>
        this.say(word, values)
          .split("\0")
          .every((part) => text.includes(part));
      return words.find(has);
    });
  }

  async tap(word, values) {
    const find = (label) => {
      const within = document.querySelector("dialog[open]") ?? document;
      const found = [...within.querySelectorAll("button, summary, .option")].find((each) =>
        [each.ariaLabel, each.textContent, each.querySelector("strong")?.textContent].includes(
          label,
        ),
      );
      if (!found?.checkVisibility() || document.querySelector("[aria-busy]")) return null;
      found.scrollIntoView({ block: "center" });
      const { x, y, width, height } = found.getBoundingClientRect();
      return [x + width / 2, y + height / 2];
    };
    const label = this.say(word, values);
    const place = await this.#waitFor(`the button ${word}`, () => this.page.evaluate(find, label));
    await this.page.mouse.click(...place);
  }

  /** Types into fields, by their names, in the place of what they hold. */
  async type(fields) {
    for (const [name, text] of Object.entries(fields)) {
      await (await this.field(name)).evaluate((input) => (input.focus(), input.select()));
      await (text ? this.page.keyboard.sendCharacter(text) : this.page.keyboard.press("Delete"));
    }
  }

  field(name) {
    return this.#waitFor(`the field ${name}`, () => this.page.$(`[name=${name}]`));
  }

  async pick(name, ...files) {
    await (await this.field(name)).uploadFile(...files);
  }

  /** Taps a button that copies, and gives what the clipboard then holds. */
  async copies(word) {
    await this.tap(word);
    await this.sees("copied");
    return this.page.evaluate(() => navigator.clipboard.readText());
  }

  /** Taps each Save button, and gives the paths of the files, each in a new folder. */
  async savesFiles() {
    const saved = [];
    await this.sees("save");
    for (const button of await this.page.$$(`button::-p-text(${this.say("save")})`)) {
      if ((await button.evaluate((each) => each.textContent)) !== this.say("save")) continue;
      await button.click();
      const name = await eventually("the download", () =>
        fs.readdirSync(this.downloads).find((each) => /^[^.].*\.(txt|pem|age)$/.test(each)),
      );
      saved.push(path.join(scratchFolder(), name));
      fs.renameSync(path.join(this.downloads, name), saved.at(-1));
      fs.chmodSync(saved.at(-1), 0o600);
    }
    return saved;
  }

  /** The names of the entries that are listed. */
  rows() {
    return this.page.$$eval(".results .choice strong", (all) => all.map((row) => row.textContent));
  }

  /** Checks a screen once for each language: axe-core, its width, and the size of its targets. */
  async inspect(name) {
    const picture = `app-${this.language}-${name}`;
    if (inspected.has(picture)) return;
    inspected.add(picture);
    await inspect(this.page, picture);
    const small = await this.page.$$eval("button, select, summary, input", (all) =>
      all
        .filter((each) => each.checkVisibility())
        .map((each) => each.closest("label") ?? each)
        .filter((each) => each.offsetWidth < 44 || each.offsetHeight < 44)
        .map((each) => each.outerHTML),
    );
    assert.deepEqual(small, [], name);
    assert.equal(await this.page.$eval("html", (html) => html.lang), this.language);
    assert.equal(await this.page.$eval("html", (html) => html.scrollWidth), SCREEN.width, name);
  }

  /** Waits for a word, and inspects the screen under its name. */
  async shows(word, values) {
    await this.sees(word, values);
    await this.inspect(word);
  }

  async #waitFor(what, found) {
    try {
      // The page may be reloading.
      return await eventually(what, () => found().catch(() => undefined));
    } catch (error) {
      error.message += `; the screen says: ${await this.text()} ${this.world.faults}`;
      throw error;
    }
  }
}
