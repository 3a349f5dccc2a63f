// With `apgs unlock --confirm`, each use of the agent raises a dialog, which closes the popup.
// Every flow must go on from there, in both browsers, and with no further dialog.

import assert from "node:assert/strict";
import { after, before, describe, test } from "node:test";

import { eventually } from "../support/programs.js";
import { changeForm, LOGIN, USERNAME } from "./sites.js";
import { DRIVERS, User } from "./user.js";

const LOGINS = [
  ["shop.example", "mina", "password of the shop"],
  ["bank.example", "mina", "password of the bank"],
  ["club.example", "mina", "password of the club"],
];

for (const Driver of DRIVERS) {
  describe(Driver.title, () => {
    const user = new User();
    before(async () => {
      await user.start(Driver, LOGINS);
      await user.apgs("change", "club.example");
      await user.unlock("--confirm");
    });
    after(() => user.stop());

    /** Allows one use. As on a desktop, the popup has closed by then. */
    async function allow() {
      const dialog = await user.pinentry.dialog();
      await eventually("the popup", () => user.browser.evaluateInPopup(() => true));
      await user.browser.closePopup();
      dialog.allow();
    }

    async function open(host, body) {
      await user.visit(host, body);
      await user.browser.pressToolbarButton();
      await allow();
      await user.screen("home");
    }

    async function search(text) {
      await user.type("#search", text);
      await user.browser.evaluateInPopup(() => document.getElementById("search").focus());
      await user.browser.pressInPopup("Enter");
      await allow();
      return user.read(".stack:not([hidden]) .rows:has(+ .hint)");
    }

    /** The command needs a dialog too. */
    async function assertStored(site, password) {
      const getting = user.apgs("get", site);
      (await user.pinentry.dialog()).allow();
      assert.equal(await getting, password);
    }

    test("a password that was typed in the popup replaces another", async () => {
      await open("shop.example", LOGIN);
      await user.press("Keep a password");
      await user.screen("keep");
      await user.type("[name=login]", "mina");
      await user.type("[name=password]", "typed in the popup");
      await user.press("Keep it");
      await allow();
      await user.screen("replace");
      await user.press("Replace it");
      await allow();
      await assertStored("shop.example", "typed in the popup");
    });

    test("a change's weak rules can be accepted, with the length that was chosen", async () => {
      await open("bank.example", changeForm());
      await user.press("More for mina");
      await user.press("Change password");
      await user.screen("change");
      await user.type("[name=length]", "6");
      await user.press("Make a new password");
      await allow();
      assert.match(await user.screen("change"), /weak password/);
      await user.press("Use it anyway");
      await allow();
      assert.equal((await user.filled("again")).new.length, 6);
      // Leaving the page before the fill is confirmed would count as a failed fill.
      await user.browser.pressToolbarButton();
      await allow();
      assert.match(await user.screen("pending"), /bank\.example/);
    });

    test("a pending change that is found by searching can be answered", async () => {
      await open("shop.example", LOGIN);
      assert.match(await search("club"), /club\.example/);
      await user.press("Changing…");
      await allow();
      assert.match(await user.screen("pending"), /club\.example/);
      await user.press("No, keep the old one");
      await allow();
      await assertStored("club.example", "password of the club");
    });

    test("a new password that reached no form is still announced", async () => {
      await open("new.example", "Welcome");
      await user.press("Create a password");
      await user.screen("sign-up");
      await user.browser.pressInPopup("Enter");
      await allow();
      assert.match(await user.screen("created"), /no field to fill/);
    });

    test("the question about plain http comes before a first step's dialog", async () => {
      await open("http://club.example", `<form>${USERNAME}<button>Next</button></form>`);
      await user.press("Fill");
      await user.press("Fill anyway");
      await allow();
      assert.deepEqual(await user.filled("user"), { user: "mina" });
    });

    test("a password is copied where the host has no clipboard", async () => {
      await open("club.example", LOGIN);
      await user.press("Copy the password of mina");
      // The host's own attempt takes one dialog, and the popup's takes another.
      await allow();
      (await user.pinentry.dialog()).allow();
      await user.press("Copy it now");
      await user.read("#status:not(:empty)");
      assert.equal(await user.browser.clipboard(), "password of the club");
    });
  });
}
