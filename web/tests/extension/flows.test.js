// What a user does with the extension, in both browsers, against the real host, agent and daemon.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { after, before, describe, test } from "node:test";

import { eventually } from "../support/programs.js";
import {
  changeForm,
  CODE,
  frame,
  lockedChangeForm,
  LOGIN,
  PASSWORD,
  signUpForm,
  USERNAME,
} from "./sites.js";
import { DRIVERS, User } from "./user.js";

const MINA = { user: "mina@mail.example", password: 'shop\'s "old" password' };
const LOGINS = [
  ["shop.example", MINA.user, MINA.password],
  ["mail.example", "home", "password of home"],
  ["mail.example", "work", "password of work"],
  ["bank.example", "mina", "first at the bank"],
  ["club.example", "mina", "first at the club"],
  ["gym.example", "mina", "first at the gym"],
  ["router.example", "", "password of the router"],
];

const SEED = "JBSWY3DPEHPK3PXP";

/** By oathtool. A period may have ended since the code was made. */
function recentCodes() {
  const words = ["--totp", "--base32", "--window=3", "--now=90 seconds ago", SEED];
  return execFileSync("oathtool", words, { encoding: "utf8" }).trim().split("\n");
}

/** Like React, it sees the page's own writes, and takes an event only for a value that it missed. */
const CONTROLLED = `<script>
  window.state = {};
  const native = Object.getOwnPropertyDescriptor(HTMLInputElement.prototype, "value");
  for (const input of document.querySelectorAll("input")) {
    let known = "";
    Object.defineProperty(input, "value", {
      get: () => native.get.call(input),
      set: (value) => native.set.call(input, (known = value)),
    });
    document.addEventListener("input", ({ target }) => {
      if (target === input && input.value !== known) state[input.id] = known = input.value;
    });
  }
  document.forms[0].onsubmit = () => !(state.submitted = true);
</script>`;

for (const Driver of DRIVERS) {
  describe(Driver.title, () => {
    const user = new User();
    before(() => user.start(Driver, LOGINS));
    after(() => user.stop());

    async function logsIn(host, body) {
      await user.visit(host, body);
      await user.browser.pressShortcut();
      assert.deepEqual(await user.filled("password"), MINA);
    }

    test("one keystroke fills the only login, as if typed, and submits nothing", async () => {
      await logsIn(
        "www.shop.example",
        LOGIN.replace('<input id="p', '<input maxlength="8" id="p') + CONTROLLED,
      );
      const [state, attribute, cursor] = await user.browser.evaluate(() => [
        window.state,
        document.getElementById("password").getAttribute("value"),
        document.activeElement.id,
      ]);
      assert.deepEqual(
        { state, attribute, cursor },
        { state: MINA, attribute: null, cursor: "password" },
      );
      assert.equal(await user.browser.hasPopup(), false);
    });

    test("fields in a closed shadow root are filled", async () => {
      await logsIn(
        "shop.example",
        `<div id="host"></div><script>
          roots.push(host.attachShadow({ mode: "closed" }));
          roots[1].innerHTML = ${JSON.stringify(LOGIN)};
        </script>`,
      );
    });

    test("fields in a frame, or below the fold, are filled", async () => {
      await logsIn("shop.example", frame(user.sites.page("shop.example", LOGIN)));
      await logsIn("shop.example", `<div style="height: 3000px"></div>${LOGIN}`);
    });

    test("a page that draws its fields anew after each change is filled", async () => {
      const redraw = `<script>
        user.oninput = () => password.replaceWith(password.cloneNode());
      </script>`;
      await logsIn("shop.example", LOGIN + redraw);
    });

    test("a frame on another host of the site is filled, after one permission", async () => {
      const page = frame(user.sites.page("login.shop.example", LOGIN));
      await user.visit("www.shop.example", page);
      await user.browser.pressShortcut();
      await user.allow("login.shop.example");
      assert.deepEqual(await user.filled("password"), MINA);
      await logsIn("www.shop.example", page);
    });

    test("with two logins the popup asks, and the second step remembers the answer", async () => {
      await user.visit("mail.example", `<form>${USERNAME}<button>Next</button></form>`);
      await user.browser.pressShortcut();
      await user.press("work");
      assert.deepEqual(await user.filled("user"), { user: "work" });
      await eventually("the popup to close", async () => !(await user.browser.hasPopup()));

      await user.visit("login.mail.example", `<form>${PASSWORD}<button>Log in</button></form>`);
      await user.browser.pressShortcut();
      assert.deepEqual(await user.filled("password"), { password: "password of work" });
    });

    test("the step after that gets the same login's one-time code, in one box or in six", async () => {
      await user.store("otp", "mail.example", "work", SEED);
      await user.visit("mail.example", CODE);
      await user.browser.pressShortcut();
      assert(recentCodes().includes((await user.filled("code")).code));

      const boxes = [..."abcdef"].map(
        (id) => `<input id="${id}" maxlength="1" style="width: 30px">`,
      );
      await user.visit(
        "mail.example",
        `<form><p>Enter your verification code</p>${boxes.join("")}</form>`,
      );
      await user.browser.pressShortcut();
      const { a, b, c, d, e, f } = await user.filled("f");
      assert(recentCodes().includes(a + b + c + d + e + f));
    });

    test("an entry's code and note are shown, and copied", async () => {
      const note = "<b>Recovery codes</b>\n1234 5678";
      await user.store("note", "mail.example", "work", note);
      await user.visit("mail.example", "Inbox");
      await user.openPopup();
      await user.press("More for work");
      await user.press("Show one-time code");
      const code = (await user.read("#code")).replace(" ", "");
      assert(recentCodes().includes(code));
      await user.press("Show note");
      assert.equal(await user.read("#note"), note);
      await user.press("Copy note");
      await user.read("#status:not(:empty)");
      assert.equal(await user.browser.clipboard(), note);
    });

    test("a name that is typed in the page picks its login", async () => {
      await user.visit("mail.example", LOGIN);
      await user.typeInPage("user", "home");
      await user.browser.pressShortcut();
      assert.equal((await user.filled("password")).password, "password of home");
    });

    test("neither the only login nor the remembered one is filled for another account", async () => {
      const secondStep = (name) => `<form><p>${name}</p>${PASSWORD}<button>Log in</button></form>`;
      async function asks() {
        await user.browser.pressShortcut();
        assert.match(await user.screen("home"), /names an account that is not among/);
        assert.equal((await user.values()).password, undefined);
      }
      await user.visit("shop.example", LOGIN);
      await user.typeInPage("user", "juno@mail.example");
      await asks();
      assert.deepEqual(await user.values(), { user: "juno@mail.example" });
      await user.visit("shop.example", secondStep("juno@mail.example"));
      await asks();
      await user.visit("shop.example", secondStep(MINA.user.toUpperCase()));
      await user.browser.pressShortcut();
      assert.deepEqual(await user.filled("password"), { password: MINA.password });

      await user.visit("mail.example", LOGIN);
      await user.openPopup();
      await user.press("work");
      await user.filled("password");
      await user.visit("mail.example", secondStep("juno@mail.example"));
      await asks();

      // An entry without a login contradicts no name.
      await user.visit("router.example", LOGIN);
      await user.typeInPage("user", "admin");
      await user.browser.pressShortcut();
      const expected = { user: "admin", password: "password of the router" };
      assert.deepEqual(await user.filled("password"), expected);
    });

    test("the unlock and the login go on after pinentry has closed the popup", async () => {
      await user.visit("shop.example", LOGIN);
      await user.openPopup();
      await user.press("Lock");
      await user.screen("locked");
      assert.equal(
        JSON.parse((await user.computer.run(["status", "--json"])).stdout).unlocked,
        false,
      );

      await user.browser.closePopup();
      await user.browser.pressShortcut();
      await user.press("Unlock and log in");
      const dialog = await user.pinentry.dialog();
      await user.browser.closePopup();
      dialog.type();
      assert.deepEqual(await user.filled("password"), MINA);
    });

    test("a sign-up follows the field's rules, and can be made again more tightly", async () => {
      const rules = `maxlength="20" passwordrules="required: digit; required: [#]; allowed: lower"`;
      await user.visit("join.new.example", signUpForm(rules));
      await user.typeInPage("user", "mina");
      await user.browser.pressShortcut();
      await user.press("Create a password");
      await user.press("Create and fill");
      await user.screen("created");
      const first = await user.apgs("get", "new.example", "--login", "mina", "--exact");
      assert.match(first, /^(?=.*#)(?=.*\d)[a-z\d#]{20}$/);
      assert.deepEqual(await user.values(), { user: "mina", new: first, again: first });

      await user.openPopup();
      await user.press("The site refused");
      await user.press("Make another");
      await user.screen("created");
      const second = await user.apgs("get", "new.example");
      assert.match(second, /^[a-z\d#]{16}$/);
      assert.deepEqual(await user.values(), { user: "mina", new: second, again: second });
    });

    test("a change waits for the user's answer, and a refused one is made again", async () => {
      await user.visit("bank.example", changeForm());
      await user.browser.pressShortcut();
      await user.press("Change");
      await user.screen("pending");
      const first = await user.values();
      assert.deepEqual(first, { password: "first at the bank", new: first.new, again: first.new });
      assert.equal(await user.apgs("get", "bank.example"), "first at the bank");

      await user.visit("bank.example", changeForm());
      assert.equal(await user.browser.badge(), "?");
      await user.openPopup("pending");
      await user.press("No, make another");
      await user.screen("refused");
      await user.type("[name=noSymbols]", true);
      await user.press("Make another");
      const second = await user.filled("again");
      assert.equal(second.password, "first at the bank");
      assert.match(second.new, /^[A-Za-z\d]{16}$/);

      await user.visit("bank.example", "Your password is changed.");
      await user.openPopup("pending");
      await user.press("Yes, use the new one");
      await user.screen("home");
      assert.equal(await user.apgs("get", "bank.example"), second.new);
      assert.equal(await user.browser.badge(), "");
    });

    async function changeAtGym(body) {
      await user.visit("gym.example", body);
      await user.browser.pressShortcut();
      await user.press("Change");
    }

    test("boxes that open only when the one before is filled get the new password", async () => {
      const oneByOne = lockedChangeForm(`const first = document.getElementById("new");
        password.oninput = () => setTimeout(() => (first.disabled = false), 200);
        first.oninput = unlockBoxes;`);
      const covered = `${changeForm()}<div id="cover" style="position: fixed; inset: 48px 0 0;
        background: white"></div><script>password.oninput = () => cover.remove()</script>`;
      for (const body of [oneByOne, covered]) {
        await changeAtGym(body);
        assert.match(await user.screen("pending"), /The form is filled in/);
        const { new: made, ...others } = await user.values();
        assert(made.length >= 16);
        assert.deepEqual(others, { password: "first at the gym", again: made });
        await user.press("No, keep the old one");
        await user.screen("home");
      }
    });

    test("a new password that the form did not take is said, and can be filled again", async () => {
      const cutting = `${changeForm()}<script>
        document.forms[0].oninput = ({ target }) => (target.value = target.value.slice(0, 16));
      </script>`;
      await changeAtGym(cutting);
      await user.screen("missed");
      await user.press("Keep the old one");
      await user.screen("home");

      await changeAtGym(lockedChangeForm());
      const shown = await user.screen("missed");
      assert.match(shown, /not in the form[^]*Copy the new/);
      assert.doesNotMatch(shown, /Yes/);
      assert.deepEqual(await user.values(), { password: "first at the gym" });
      assert.match(await user.openPopup("pending"), /did not get into the form/);
      await user.press("Fill the form again");
      await user.read(".failure[data-kind=field_gone]");

      await user.browser.evaluate(() => void window.unlockBoxes());
      await user.press("Fill the form again");
      const made = (await user.filled("again")).new;
      await eventually("the popup to close", async () => !(await user.browser.hasPopup()));
      assert.doesNotMatch(await user.openPopup("pending"), /did not get into the form/);
      await user.press("Yes, use the new one");
      await user.screen("home");
      assert.equal(await user.apgs("get", "gym.example"), made);
    });

    test("the account is listed for pending changes only where no fill would wait", async () => {
      await user.apgs("change", "gym.example");
      await user.visit("shop.example", LOGIN);
      await user.openPopup();
      // The host answers in order, so a listing would have come before this.
      await user.press("Copy the password");
      await user.read("#status:not(:empty)");
      assert.doesNotMatch(await user.screen("home"), /gym\.example/);
      assert.equal(await user.browser.badge(), "");

      await user.visit("shop.example", "Welcome");
      await user.openPopup();
      assert.match(await user.read(".pending-elsewhere:not([hidden])"), /gym\.example/);
      assert.equal(await user.browser.badge(), "?");
      await user.visit("shop.example", LOGIN);
      await user.openPopup();
      await user.press("Finish the change at gym.example");
      await user.press("No, keep the old one");
      assert.doesNotMatch(await user.screen("home"), /gym\.example/);
    });

    test("a pending change survives the browser, lets both be tried, and can be dropped", async () => {
      await user.visit("club.example", changeForm());
      await user.openPopup();
      await user.press("Change");
      const made = (await user.filled("again")).new;
      await user.browser.close();
      await user.launch(Driver);

      await user.visit("club.example", LOGIN);
      await user.browser.pressShortcut();
      await user.press("Fill the new");
      assert.equal((await user.filled("password")).password, made);

      await user.visit("shop.example", LOGIN);
      await user.openPopup();
      await user.press("Finish the change at club.example");
      await user.press("No, keep the old one");
      assert.match(await user.read("#status:not(:empty)"), /old password stays/);
      await user.visit("club.example", LOGIN);
      await user.browser.pressShortcut();
      assert.equal((await user.filled("password")).password, "first at the club");
    });

    test("a password is kept from the page, and replaced only after a question", async () => {
      await user.visit("www.old.example", LOGIN);
      await user.typeInPage("user", "미나");
      await user.typeInPage("password", " typed in the page ");
      await user.openPopup();
      await user.press("Keep a password");
      await user.press("Keep it");
      await user.screen("home");
      assert.equal(await user.apgs("get", "old.example", "--login", "미나"), " typed in the page ");

      await user.press("Keep a password");
      await user.screen("keep");
      await user.type("[name=password]", "typed in the popup");
      await user.press("Keep it");
      await user.screen("replace");
      assert.equal(await user.apgs("get", "old.example"), " typed in the page ");
      await user.press("Replace it");
      await user.screen("home");
      assert.equal(await user.apgs("get", "old.example"), "typed in the popup");
    });

    test("any entry is found and copied, also where the host has no clipboard", async () => {
      await user.visit("shop.example", LOGIN);
      await user.openPopup();
      await user.type("#search", "mail wor");
      await user.press("Copy the password of work");
      assert.match(await user.read("#status:not(:empty)"), /stays on the clipboard/);
      assert.equal(await user.browser.clipboard(), "password of work");
    });
  });
}
