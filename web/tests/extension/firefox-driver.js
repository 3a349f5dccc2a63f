// Firefox with the extension, worked as its user would. chromium-driver.js has the same methods.

/* global ChromeUtils, Components, gBrowser, PopupNotifications, WebExtensionPolicy */

import { Firefox } from "../support/firefox.js";
import { eventually } from "../support/programs.js";

const ID = "browser@apgs.invalid";

/** WebDriver's codes. */
const KEYS = { Shift: "\uE008", Alt: "\uE00A" };

export class FirefoxDriver {
  static title = "Firefox";
  static extensionId = ID;

  static async launch({ computer, sites, extensions }) {
    const driver = new FirefoxDriver();
    driver.hostsFolder = computer.path(".mozilla/native-messaging-hosts");
    await computer.ok("browser", "install", "firefox");
    driver.firefox = await Firefox.launch({
      environment: computer.environment,
      preferences: {
        "network.socket.forcePort": `443=${sites.ports.https};80=${sites.ports.http}`,
        "security.notification_enable_delay": 0,
        "ui.prefersReducedMotion": 1,
      },
    });
    for (const path of extensions)
      await driver.firefox.send("Addon:Install", { path, temporary: true });
    return driver;
  }

  async goto(url) {
    await this.closePopup();
    await this.navigate(url);
  }

  /** As a page does by itself, which leaves the popup open. */
  navigate(url) {
    return this.firefox.goto(url);
  }

  evaluate(action, ...args) {
    return this.firefox.evaluate(action, ...args);
  }

  pressShortcut() {
    const keys = [KEYS.Alt, KEYS.Shift, "l"];
    const actions = [
      ...keys.map((value) => ({ type: "keyDown", value })),
      ...keys.reverse().map((value) => ({ type: "keyUp", value })),
    ];
    return this.firefox.sendToBrowser("WebDriver:PerformActions", {
      actions: [{ type: "key", id: "keyboard", actions }],
    });
  }

  pressToolbarButton() {
    return this.firefox.evaluateInBrowser((id) => {
      const { ExtensionParent } = ChromeUtils.importESModule(
        "resource://gre/modules/ExtensionParent.sys.mjs",
      );
      const { extension } = WebExtensionPolicy.getByID(id);
      ExtensionParent.apiManager.global.browserActionFor(extension).triggerAction(window);
    }, ID);
  }

  hasPopup() {
    return this.firefox.evaluateInBrowser(
      () => document.querySelector("browser[webextension-view-type=popup]") !== null,
    );
  }

  /** Gives nothing while the popup is closed. */
  evaluateInPopup(action, ...args) {
    return this.#runInPopup(action, args, {});
  }

  /** WebDriver's keys do not reach the popup, so these enter where an input method's would. */
  pressInPopup(key) {
    function press(name) {
      const { classes, interfaces } = Components;
      const keyboard = classes["@mozilla.org/text-input-processor;1"].createInstance(
        interfaces.nsITextInputProcessor,
      );
      keyboard.beginInputTransactionForTests(window);
      const event = new window.KeyboardEvent("", { key: name, code: name });
      keyboard.keydown(event);
      keyboard.keyup(event);
    }
    return this.#runInPopup(press, [key], { sandboxName: "system" });
  }

  closePopup() {
    return eventually("the popup to close", async () => {
      await this.evaluateInPopup(() => window.close());
      return !(await this.hasPopup());
    });
  }

  /** As the browser does when the script has been idle. The host ends with it. */
  stopBackground() {
    return this.firefox.evaluateInBrowser(async (id) => {
      const { extension } = WebExtensionPolicy.getByID(id);
      await extension.terminateBackground({ disableResetIdleForTest: true });
      if (extension.backgroundState !== "stopped") throw new Error("the background still runs");
    }, ID);
  }

  badge() {
    return this.firefox.evaluateInBrowser((id) => {
      const { ExtensionParent } = ChromeUtils.importESModule(
        "resource://gre/modules/ExtensionParent.sys.mjs",
      );
      const { extension } = WebExtensionPolicy.getByID(id);
      const { action } = ExtensionParent.apiManager.global.browserActionFor(extension);
      return action.getProperty(gBrowser.selectedTab, "badgeText");
    }, ID);
  }

  /** Answers the browser's question about `host`, which `request` brings up. */
  async allow(host, request) {
    await request();
    await eventually("the popup to make way", async () => !(await this.hasPopup()));
    const answer = (name) => {
      const question = PopupNotifications.panel.firstElementChild;
      if (PopupNotifications.panel.state !== "open" || !question.textContent.includes(name))
        return false;
      question.button.click();
      return true;
    };
    await eventually("the question", () => this.firefox.evaluateInBrowser(answer, host));
  }

  clipboard() {
    return this.firefox.evaluateInBrowser(() => navigator.clipboard.readText());
  }

  close() {
    return this.firefox.close();
  }

  /** Marionette can't switch to the popup, but its actor is there. */
  #runInPopup(action, args, options) {
    async function run(...request) {
      const popup = document.querySelector("browser[webextension-view-type=popup]");
      const global = popup?.browsingContext?.currentWindowGlobal;
      if (!global?.documentURI.spec.endsWith("/popup.html")) return null;
      if (popup.closest("panel")?.state !== "open") return null;
      const running = global.getActor("MarionetteCommands").executeScript(...request);
      return running.catch((error) => (error.name === "AbortError" ? null : Promise.reject(error)));
    }
    return this.firefox.evaluateInBrowser(run, `return (${action})(...arguments);`, args, options);
  }
}
