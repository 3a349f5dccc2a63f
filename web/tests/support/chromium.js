// Headless Chromium that can reach nothing but loopback, and checks that any page must pass.

import assert from "node:assert/strict";
import fs from "node:fs";
import { createRequire } from "node:module";
import path from "node:path";

import puppeteer from "puppeteer-core";

import { scratchFolder } from "./programs.js";

const AXE = fs.readFileSync(createRequire(import.meta.url).resolve("axe-core/axe.min.js"), "utf8");

/** Every host name leads to 127.0.0.1. The options are Puppeteer's. */
export function launchChromium({ args = [], ...options } = {}) {
  return puppeteer.launch({
    executablePath: process.env.CHROMIUM ?? "/usr/bin/chromium",
    userDataDir: scratchFolder(),
    timeout: 120_000,
    ...options,
    args: [
      // Chromium's sandbox does not start as root.
      ...(process.getuid() === 0 ? ["--no-sandbox"] : []),
      "--disable-gpu",
      "--disable-quic",
      "--disable-background-networking",
      "--disable-component-update",
      // Each window would load these pages of the browser's own, which doubles its cost.
      "--disable-features=WebUIOmniboxPopup,WebUIOmniboxAimPopup,WebUIOmniboxFullPopup," +
        "InitialWebUI,WebUIReloadButton,PreloadTopChromeWebUI,SpareRendererForSitePerProcess",
      "--no-proxy-server",
      "--host-resolver-rules=MAP * 127.0.0.1",
      ...args,
    ],
  });
}

/**
 * Checks that a page fits its width and passes axe-core, in light and in dark. If APGS_SCREENSHOTS
 * names a folder, it saves a picture of each there.
 */
export async function inspect(page, name) {
  if (await page.evaluate(() => !globalThis.axe)) await page.evaluate(AXE);
  for (const scheme of ["dark", "light"]) {
    await page.emulateMediaFeatures([{ name: "prefers-color-scheme", value: scheme }]);
    const faults = await page.evaluate(async () => {
      const { scrollWidth, clientWidth } = document.documentElement;
      const { violations } = await globalThis.axe.run({ preload: false });
      const found = violations.map(({ id, nodes }) => `${id}: ${nodes.map((node) => node.html)}`);
      return scrollWidth > clientWidth ? [...found, "too wide"] : found;
    });
    assert.deepEqual(faults, [], `${name}, ${scheme}`);
    const folder = process.env.APGS_SCREENSHOTS;
    if (folder) {
      await page.screenshot({ path: path.join(folder, `${name}-${scheme}.png`), fullPage: true });
    }
  }
}
