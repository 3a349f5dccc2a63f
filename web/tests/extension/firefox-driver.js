// Firefox with the extension, worked as its user would. chromium-driver.js has the same methods.

/* global ChromeUtils, gBrowser, WebExtensionPolicy */

import { Firefox } from "../support/firefox.js";
import { eventually } from "../support/programs.js";

const ID = "browser@apgs.invalid";

/** WebDriver's codes. */
const KEYS = { Enter: "\uE006", Shift: "\uE008", Alt: "\uE00A" };

export class FirefoxDriver {
  static title = "Firefox";

  static async launch({ computer, sites, extensions }) {
    const driver = new FirefoxDriver();
    await computer.ok("browser", "install", "firefox");
    driver.firefox = await Firefox.launch({
      environment: computer.environment,
      preferences: {
        "network.socket.forcePort": `443=${sites.ports.https};80=${sites.ports.http}`,
        // As if the user pressed Allow whenever the extension asks for an origin.
        "extensions.webextOptionalPermissionPrompts": false,
        "ui.prefersReducedMotion": 1,
      },
    });
    for (const path of extensions) await driver.firefox.send("Addon:Install", { path, temporary: true });
    return driver;
  }

  async goto(url) {
    await this.closePopup();
    await this.firefox.goto(url);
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

  /** Gives nothing while the popup is closed. Marionette can't switch to it, but its actor is there. */
  evaluateInPopup(action, ...args) {
    return this.firefox.evaluateInBrowser(
      async (script, values) => {
        const popup = document.querySelector("browser[webextension-view-type=popup]");
        const global = popup?.browsingContext?.currentWindowGlobal;
        if (!global?.documentURI.spec.endsWith("/popup.html")) return null;
        if (popup.closest("panel")?.state !== "open") return null;
        const running = global.getActor("MarionetteCommands").executeScript(script, values, {});
        return running.catch((error) => (error.name === "AbortError" ? null : Promise.reject(error)));
      },
      `return (${action})(...arguments);`,
      args,
    );
  }

  pressInPopup(key) {
    const actions = ["keyDown", "keyUp"].map((type) => ({ type, value: KEYS[key] }));
    return this.firefox.sendToBrowser("WebDriver:PerformActions", {
      actions: [{ type: "key", id: "keyboard", actions }],
    });
  }

  closePopup() {
    return eventually("the popup to close", async () => {
      await this.evaluateInPopup(() => window.close());
      return !(await this.hasPopup());
    });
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

  /** A preference has seen to it. */
  willAllow() {}

  clipboard() {
    return this.firefox.evaluateInBrowser(() => navigator.clipboard.readText());
  }

  close() {
    return this.firefox.close();
  }
}
