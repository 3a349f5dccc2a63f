// Chromium with the extension, worked as its user would. firefox-driver.js has the same methods.

import { launchChromium } from "../support/chromium.js";
import { eventually } from "../support/programs.js";

const ID = "jpceodnbkmgmpcoodcfafgjfgoaekinl";

export class ChromiumDriver {
  static title = "Chromium";
  static extensionId = ID;
  #popup;
  #settings;

  /** `computer.folder` holds the profile, so a second launch is a restart. */
  static async launch({ computer, sites, extensions, ...options }) {
    const { language = "en-US", installsHost = true, args = [] } = options;
    const driver = new ChromiumDriver();
    const profile = computer.path("chromium");
    driver.hostsFolder = `${profile}/NativeMessagingHosts`;
    if (installsHost) await computer.ok("browser", "install", "--profile", profile);
    const { https, http } = sites.ports;
    driver.browser = await launchChromium({
      userDataDir: profile,
      env: computer.environment,
      acceptInsecureCerts: true,
      enableExtensions: true,
      defaultViewport: null,
      pipe: true,
      args: [
        `--load-extension=${extensions.join(",")}`,
        `--host-resolver-rules=MAP *:443 127.0.0.1:${https},MAP *:80 127.0.0.1:${http},MAP * 127.0.0.1`,
        `--accept-lang=${language}`,
        "--disable-features=HttpsUpgrades,HttpsFirstBalancedModeAutoEnable",
        "--enable-unsafe-extension-debugging",
        "--window-size=1000,900",
        ...args,
      ],
    });
    [driver.page] = await driver.browser.pages();
    driver.keyboard = await driver.page.createCDPSession();
    driver.session = await driver.browser.target().createCDPSession();
    await driver.workerTarget();
    return driver;
  }

  workerTarget(id = ID) {
    const url = `chrome-extension://${id}/background.js`;
    return this.browser.waitForTarget((target) => target.url() === url, { timeout: 90_000 });
  }

  async goto(url) {
    await this.closePopup();
    await this.navigate(url);
  }

  /** As a page does by itself, which leaves the popup open. */
  navigate(url) {
    return this.page.goto(url, { timeout: 90_000 });
  }

  evaluate(action, ...args) {
    return this.page.evaluate(action, ...args);
  }

  /** Only a key with its native code reaches the browser's shortcuts. */
  async pressShortcut() {
    const key = { modifiers: 1 | 8, key: "L", code: "KeyL", windowsVirtualKeyCode: 76 };
    for (const type of ["rawKeyDown", "keyUp"]) {
      await this.keyboard.send("Input.dispatchKeyEvent", {
        type,
        ...key,
        nativeVirtualKeyCode: 46,
      });
    }
  }

  async pressToolbarButton() {
    const { targetInfos } = await this.session.send("Target.getTargets", {
      filter: [{ type: "tab" }],
    });
    const { targetId } = targetInfos.find(({ url }) => url === this.page.url());
    await this.session.send("Extensions.triggerAction", { id: ID, targetId });
  }

  /** Puppeteer's page for the popup, or nothing while it is closed. */
  async popupPage() {
    const target = this.#popupTarget();
    if (target && this.#popup?.target !== target) {
      this.#popup = { target, page: await target.asPage().catch(() => undefined) };
    }
    return target && this.#popup.page;
  }

  hasPopup() {
    return this.#popupTarget() !== undefined;
  }

  /** Gives nothing while the popup is closed. */
  async evaluateInPopup(action, ...args) {
    return (await this.popupPage())?.evaluate(action, ...args).catch(unlessClosed);
  }

  async pressInPopup(key) {
    await (await this.popupPage()).keyboard.press(key).catch(unlessClosed);
  }

  async closePopup() {
    await this.evaluateInPopup(() => window.close());
    await eventually("the popup to close", () => !this.hasPopup());
  }

  async evaluateInBackground(action, ...args) {
    return (await (await this.workerTarget()).worker()).evaluate(action, ...args);
  }

  /** As the browser does when the script has been idle. The host ends with it. */
  async stopBackground() {
    await (await (await this.workerTarget()).worker()).close();
    const runs = (target) => target.url() === `chrome-extension://${ID}/background.js`;
    await eventually("the background to stop", () => !this.browser.targets().some(runs));
  }

  badge() {
    return this.evaluateInBackground(async () => {
      const [tab] = await chrome.tabs.query({ active: true });
      return chrome.action.getBadgeText({ tabId: tab.id });
    });
  }

  /**
   * Headless Chromium has no way to press Allow. It does not ask again for what was once allowed,
   * so this allows the origin on its settings page. The extension still has to request it.
   */
  async allow(host, request) {
    await this.closePopup();
    // That page takes seconds to load, so it stays open.
    if (!this.#settings) {
      this.#settings = await this.browser.newPage();
      await this.#settings.goto("chrome://extensions");
    }
    const allow = (id, pattern) => chrome.developerPrivate.addHostPermission(id, pattern);
    await this.#settings.evaluate(allow, ID, `https://${host}/*`);
    await this.page.bringToFront();
    await this.pressShortcut();
    await request();
  }

  async clipboard() {
    await this.closePopup();
    await this.page.bringToFront();
    const context = this.browser.defaultBrowserContext();
    await context.overridePermissions(new URL(this.page.url()).origin, ["clipboard-read"]);
    const text = await this.evaluate(() => navigator.clipboard.readText());
    await context.clearPermissionOverrides();
    return text;
  }

  close() {
    return this.browser.close();
  }

  #popupTarget() {
    return this.browser.targets().find((it) => it.url() === `chrome-extension://${ID}/popup.html`);
  }
}

function unlessClosed(error) {
  if (!/closed|destroyed|detached|not found|too early/i.test(error.message)) throw error;
}
