// Every screen of the popup, in Chromium: its words, its keys, and axe-core's checks in light and
// in dark, in English and in Korean. APGS_SCREENSHOTS names a folder for pictures of them.

import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import path from "node:path";
import { after, before, describe, test } from "node:test";

import { inspect } from "../support/chromium.js";
import { eventually, NUMBER, ROOT } from "../support/programs.js";
import { ChromiumDriver } from "./chromium-driver.js";
import { changeForm, CODE, frame, lockedChangeForm, LOGIN, signUpForm } from "./sites.js";
import { EXTENSION, User } from "./user.js";

const LOGINS = [
  ["shop.example", "mina@mail.example", "password of the shop"],
  ["mail.example", "home", "password of home"],
  ["mail.example", "kim.mina.at.work@a-company-with-a-long-name.example", "password of work"],
  ["mail.example", "미나", "password of 미나"],
  ["bank.example", "mina", "password of the bank"],
  ["router.example", "", "password of the router"],
];

function messages(language) {
  return JSON.parse(fs.readFileSync(path.join(EXTENSION, `_locales/${language}/messages.json`)));
}

test("both languages have the same messages, and each of the host's errors is foreseen", () => {
  const gaps = (all) =>
    Object.entries(all).map(([name, it]) => [name, it.message.match(/\$\d/g)?.sort()]);
  assert.deepEqual(gaps(messages("ko")), gaps(messages("en")));
  for (const { message } of Object.values(messages("ko"))) assert.match(message, /[가-힣]/);

  const errors = fs
    .readFileSync(path.join(ROOT, "docs/browser-host.md"), "utf8")
    .split("### Errors")[1];
  const kinds = errors
    .split("\n#")[0]
    .match(/(?<=^\| `)\w+/gm)
    .slice(1);
  const unworded = kinds.filter(
    (it) => !messages("en")[`failure_${it}`] && !messages("en")[`obstacle_${it}`],
  );
  // The first four lead to a screen or to nothing, and only a faulty extension meets the others.
  const expected = [
    "locked",
    "cancelled",
    "needs_confirming",
    "needs_accepting",
    "bad_request",
    "wrong_caller",
  ];
  assert.deepEqual(unworded.sort(), expected.sort());
});

for (const language of ["en", "ko"]) {
  describe(`in ${language}`, () => {
    const user = new User();
    let xvfb;

    const words = (name, value = "") => messages(language)[name].message.replace("$1", value);
    const press = (name, value) => user.press(words(name, value));
    const keys = async (...names) => {
      for (const name of names) await user.browser.pressInPopup(name);
    };
    const focused = () => user.browser.evaluateInPopup(() => document.activeElement.innerText);

    /** Waits for a screen, checks it, and gives its text. */
    async function look(screen, picture = screen) {
      const text = await user.screen(screen);
      await inspect(await user.browser.popupPage(), `popup-${language}-${picture}`);
      return text;
    }

    async function open(host, body) {
      await user.visit(host, body);
      await user.browser.pressToolbarButton();
    }

    before(async () => {
      xvfb = spawn("Xvfb", ["-displayfd", "1", "-nolisten", "tcp"], {
        stdio: ["ignore", "pipe", "ignore"],
      });
      const DISPLAY = `:${parseInt((await once(xvfb.stdout, "data"))[0])}`;
      await user.start(ChromiumDriver, LOGINS, { environment: { DISPLAY }, language: language });
    });

    after(async () => {
      await user.stop();
      xvfb.kill();
    });

    test("the keyboard alone chooses a login, searches, and goes into an entry and back", async () => {
      await open("mail.example", LOGIN);
      await look("home");
      assert.match(await focused(), /^home/);
      await keys("ArrowDown", "ArrowRight");
      assert.match(await look("entry"), /kim\.mina/);
      await keys("ArrowLeft");
      assert.match(await focused(), /^kim\.mina/);

      await keys("x");
      await user.read(".stack:not([hidden]) .rows + .hint");
      await look("home", "search");
      await keys("z");
      await eventually("no results", async () =>
        (await user.screen("home")).includes(words("noResults")),
      );
      await keys("Backspace", "Backspace", "k", "i", "m", "Enter");
      assert.equal((await user.filled("password")).password, "password of work");
    });

    test("the host copies a password or a login, and says when it will clear them", async () => {
      const { environment: env } = user.computer;
      const clipboard = () =>
        execFileSync("xclip", ["-selection", "clipboard", "-o"], { env }).toString();
      await open("shop.example", "<p>Welcome</p>");
      assert((await look("home", "no-field")).includes(words("noField")));
      await keys("Enter");
      await press("copyPassword");
      assert.equal(await user.read("#status:not(:empty)"), words("copied", 45));
      assert.equal(clipboard(), "password of the shop");
      await look("entry", "copied");
      await press("copyLogin");
      await user.screen("entry");
      assert.equal(clipboard(), "mina@mail.example");
    });

    test("a code is shown until it runs out, and a missing note is said", async () => {
      await user.store("otp", "shop.example", LOGINS[0][1], "JBSWY3DPEHPK3PXP");
      await open("shop.example", CODE);
      await look("home", "code-field");
      await keys("ArrowRight");
      await press("show_note");
      assert.equal(await user.read("#status:not(:empty)"), words("no_note"));
      await user.store("note", "shop.example", LOGINS[0][1], "Member number 4711\n회원 번호");
      await press("show_note");
      await press("show_code");
      assert.match(await user.read("#code"), /^\d{3} \d{3}$/);
      await look("entry", "code-and-note");

      await user.browser.evaluateInPopup(() => {
        const { now } = Date;
        Date.now = () => now() + 31_000;
      });
      await user.read("#code.expired");
      await look("entry", "code-expired");
      await press("renewCode");
      await user.read("#code:not(.expired)");
    });

    test("a browser's own page lists every entry", async () => {
      await user.browser.goto("chrome://version/");
      await user.openPopup();
      assert.equal(await user.read(".rows + .hint"), words("results", LOGINS.length));
      await look("home", "no-page");
    });

    test("the screens of a sign-up and of keeping a password", async () => {
      await open("www.new.example", signUpForm(`maxlength="6" passwordrules="nonsense"`));
      await look("home", "new-site");
      await keys("Enter");
      const concerns = await user.read(".verdict:has(.problem)");
      assert(concerns.includes(words("concern_weak")));
      assert(concerns.includes(words("concern_rules_ignored")));
      await look("sign-up", "weak");

      await user.visit("www.new.example", signUpForm());
      await user.typeInPage("user", "mina@mail.example");
      await user.openPopup();
      await keys("Enter");
      await user.read(".verdict .hint");
      await look("sign-up");
      await keys("Enter");
      await look("created");
      await press("refused");
      await look("refused");

      await user.openPopup();
      await press("keep");
      await look("keep");
      await user.type("[name=password]", "another");
      await keys("Enter");
      await look("replace");
    });

    test("the screens of a change, where Enter alone decides nothing", async () => {
      await open("bank.example", changeForm(`maxlength="8"`));
      await look("home", "change-form");
      await keys("Enter");
      assert((await look("change", "change-weak")).includes(words("concern_weak")));
      assert.deepEqual(await user.values(), {});
      await press("useAnyway");
      await look("pending");
      await keys("Enter");
      await open("bank.example", LOGIN);
      await look("pending", "pending-login");
      await open("shop.example", LOGIN);
      await user.read(".pending-elsewhere:not([hidden])");
      await look("home", "pending-elsewhere");

      await open("shop.example", lockedChangeForm());
      await user.screen("home");
      await keys("Enter");
      assert((await look("missed")).includes(words("missedTitle")));
      await user.openPopup("pending");
      await look("pending", "pending-missed");
      await press("abort");
      await user.screen("home");
    });

    test("the screens about the page", async () => {
      await open("sh\u043ep.example", LOGIN);
      await look("home", "look-alike");
      await open("shop.example", LOGIN.replace('id="user"', 'id="user" value="juno"'));
      assert((await look("home", "other-account")).includes(words("otherAccount")));
      const frames = ["ads.example", "login.shop.example"].map((it) =>
        frame(user.sites.page(it, LOGIN)),
      );
      await open("shop.example", frames.join(""));
      await look("home", "frames");
      assert.equal(await focused(), words("allowFrame", "login.shop.example"));
      await open("http://router.example", LOGIN);
      await user.screen("home");
      await keys("Enter");
      await look("question");
    });

    test("where the popup can't open, a badge calls for it, and it then tells the failure", async () => {
      await user.browser.evaluateInBackground(() => {
        globalThis.openPopup = chrome.action.openPopup;
        chrome.action.openPopup = () => Promise.reject(new Error("the window lacks the focus"));
      });
      await user.visit("router.example", `<form><input id="user" autocomplete="username"></form>`);
      await user.browser.pressShortcut();
      await eventually("the badge", async () => (await user.browser.badge()) === "!");
      await user.browser.evaluateInBackground(
        () => void (chrome.action.openPopup = globalThis.openPopup),
      );
      await user.openPopup();
      assert.equal(await user.read(".failure"), words("failure_no_login"));
      await look("home", "failure");
      assert.notEqual(await user.browser.badge(), "!");
    });

    test("with the server away the popup says so, and tries again", async () => {
      await user.unlock();
      await user.visit("shop.example", LOGIN);
      await user.daemon.stop();
      await user.browser.pressShortcut();
      assert.match(await look("unreachable"), /apgs doctor/);
      await user.daemon.resume();
      await keys("Enter");
      await user.screen("home");
      await keys("Enter");
      assert.equal((await user.filled("password")).password, "password of the shop");
    });

    test("a wrong passphrase is said, a cancel is not, and the warning outlasts the login", async () => {
      await user.computer.ok("lock");
      await open("shop.example", LOGIN);
      await look("locked");
      await keys("Enter");
      (await user.pinentry.dialog()).cancel();
      assert.doesNotMatch(await user.screen("locked"), /apgs /);
      await keys("Enter");
      const dialog = await user.pinentry.dialog();
      await user.openPopup("unlocking");
      await look("unlocking");
      await user.browser.closePopup();
      dialog.type("wrong");
      assert.equal(await user.read(".failure"), words("failure_wrong_passphrase"));
      await look("locked", "wrong-passphrase");

      await keys("Enter");
      (await user.pinentry.dialog()).type();
      await user.filled("password");
      assert((await user.read(".warning.problem")).includes(words("warning_wrong_passphrases")));
      await look("home", "warning");
    });

    test("a frozen account, no account and no host each name their remedy", async () => {
      await user.daemon.admin("freeze", "--phone", NUMBER);
      await user.visit("shop.example", LOGIN);
      await user.browser.pressShortcut();
      assert.match(await look("frozen"), /apgs unfreeze/);

      fs.rmSync(user.computer.path("home/settings.json"));
      await user.openPopup("no_account");
      assert.match(await look("no_account"), /apgs register/);

      await user.browser.close();
      fs.rmSync(user.browser.hostsFolder, { recursive: true });
      await user.launch(ChromiumDriver, { installsHost: false, language });
      await open("shop.example", LOGIN);
      const text = await look("no_host");
      assert(text.includes("apgs browser install") && text.includes(words("obstacle_no_host")));
    });
  });
}
