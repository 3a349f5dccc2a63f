// Pictures the extension's popup beside the phone app, with made-up entries. scripts/screenshots
// runs this, and compresses the picture. It runs as a test, as the app's helpers expect.

import { test } from "node:test";

import { phoneOf } from "../tests/app/support/flows.js";
import { World } from "../tests/app/support/world.js";
import { ChromiumDriver } from "../tests/extension/chromium-driver.js";
import { LOGIN } from "../tests/extension/sites.js";
import { importLogins, User } from "../tests/extension/user.js";
import { NUMBER } from "../tests/support/programs.js";

const SCALE = 2;
const LIGHT = [{ name: "prefers-color-scheme", value: "light" }];
const LOGINS = [
  ["bank.example.com", "mina.kim"],
  ["cloud.example.net", "mina@example.org"],
  ["forum.example.org", "otter42"],
  ["library.example.org", "20481632"],
  ["mail.example.com", "mina@example.com"],
  ["mail.example.com", "family@example.com"],
  ["mail.example.com", "work@example.com"],
  ["shop.example.net", "mina@example.com"],
].map((name, index) => [...name, `a made-up password ${index}`]);

const [, , path] = process.argv;
if (!path) {
  console.error("usage: node web/tools/screenshots.js FILE.png");
  process.exit(2);
}

const world = World.forThisFile();

test("the overview is pictured", async () => {
  const popup = await picturePopup();
  const [list, entry] = await picturePhone();
  const page = await world.browser.newPage();
  await page.setViewport({ width: 1240, height: 800, deviceScaleFactor: SCALE });
  await page.setContent(`<!doctype html>
    <style>
      body { display: flex; gap: 40px; align-items: center; width: max-content; margin: 0;
        padding: 32px 40px; background: #dfe9e6; color: #1c2b28; font: 600 18px system-ui }
      figure { margin: 0; text-align: center }
      img { display: block; width: 360px; margin-bottom: 14px; border-radius: 12px;
        outline: 1px solid #9db3ae }
      .phone img { width: 300px; border: 8px solid #1c2b28; border-radius: 28px; outline: none }
    </style>
    ${figure(popup, "In the browser", "")}
    ${figure(list, "On the phone", "phone")}
    ${figure(entry, "One entry", "phone")}`);
  await (await page.$("body")).screenshot({ path });
});

async function picturePopup() {
  const user = new User();
  try {
    // A popup can't be enlarged for its picture, so the whole screen is a dense one.
    const args = [`--force-device-scale-factor=${SCALE}`, "--screen-info={2560x2000}"];
    await user.start(ChromiumDriver, LOGINS, { args });
    await user.visit("mail.example.com", LOGIN);
    await user.openPopup();
    await user.read(".shortcut kbd");
    const popup = await user.browser.popupPage();
    await popup.emulateMediaFeatures(LIGHT);
    return await popup.screenshot({ encoding: "base64", fullPage: true });
  } finally {
    await user.stop();
  }
}

async function picturePhone() {
  const computer = await world.computer(NUMBER);
  await importLogins(computer, LOGINS);
  const phone = await phoneOf(world, computer);
  const { page } = phone;
  await page.setViewport({ ...page.viewport(), deviceScaleFactor: SCALE });
  await page.emulateMediaFeatures(LIGHT);
  await phone.tap("bank.example.com");
  await phone.sees("copyPassword");
  const entry = await page.screenshot({ encoding: "base64" });
  // On the way back, the list has lost its greeting.
  await phone.tap("back");
  await phone.sees("shop.example.net");
  return [await page.screenshot({ encoding: "base64" }), entry];
}

/**
 * @param {string} picture a PNG in base64
 * @param {string} caption
 * @param {string} kind
 */
function figure(picture, caption, kind) {
  return `<figure class="${kind}"><img src="data:image/png;base64,${picture}">${caption}</figure>`;
}
