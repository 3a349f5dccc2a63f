// What a hostile page or extension gets, in both browsers. Each test has a control: the same steps
// with the one hostile detail taken away, which must fill.

import assert from "node:assert/strict";
import { after, before, describe, test } from "node:test";

import { OtherExtension } from "./other-extension.js";
import { CODE, frame, LOGIN, PASSWORD, signUpForm, USERNAME } from "./sites.js";
import { DRIVERS, User } from "./user.js";

const MINA = { user: "mina", password: "password of the shop" };
const MARKUP = `<img src=x onerror="document.title='run'"><b>$1</b>`;
const LOGINS = [
  ["shop.example", MINA.user, MINA.password],
  ["mina.github.io", "mina", "password of the blog"],
  ["id.example", "mina", "password of the provider"],
  ["markup.example", MARKUP, "password with markup"],
];

const wrapped = (style, inner = PASSWORD) => `<div style="${style}">${inner}</div>`;
const covered = (style, inner = PASSWORD) =>
  wrapped("position: relative", inner + wrapped(`position: absolute; inset: 0; ${style}`, ""));
const styled = (style) => PASSWORD.replace("<input", `<input style="${style}"`);

const HIDDEN = {
  "not displayed": wrapped("display: none"),
  invisible: styled("visibility: hidden"),
  transparent: styled("opacity: 0"),
  "faint through its ancestors": wrapped("opacity: 0.5", wrapped("opacity: 0.5")),
  "filtered away": wrapped("filter: opacity(0)"),
  tiny: styled("width: 2px; height: 2px; padding: 0; border: 0"),
  "scaled down": wrapped("transform: scale(0.05)"),
  "clipped by a path": styled("clip-path: inset(50%)"),
  "clipped by its parent": wrapped("height: 1px; overflow: hidden"),
  covered: covered("background: white"),
  "covered by what lets clicks through": covered(
    "background: white; pointer-events: none !important",
  ),
  "left of the screen": wrapped("position: absolute; left: -9999px"),
  "above the screen": wrapped("position: fixed; top: -500px"),
  "far to the right": wrapped("position: absolute; left: 9999px; width: 400px"),
  "far below": wrapped("position: absolute; top: 9999px"),
};

const VISIBLE = {
  plain: PASSWORD,
  "under a floating label": wrapped(
    "position: relative; width: 210px",
    `<input id="password" type="password"><span style="position: absolute; inset: 0">Password</span>`,
  ),
  "in a box that scrolls": wrapped("height: 80px; overflow: auto", wrapped("margin-top: 500px")),
  "in front of a backdrop":
    wrapped("position: fixed; inset: 0; z-index: -1; background: tan; pointer-events: none", "") +
    PASSWORD,
};

for (const Driver of DRIVERS) {
  describe(Driver.title, () => {
    const user = new User();
    const other = new OtherExtension();
    before(() => user.start(Driver, LOGINS, { otherExtensions: [other.folder] }));
    after(() => user.stop());

    /** Presses the shortcut, which must fill nothing, and gives the text of the popup that opens. */
    async function refuses(host, body, headers) {
      await user.visit(host, body, headers);
      await user.browser.pressShortcut();
      const shown = await user.screen("home");
      assert.deepEqual(await user.values(), {}, `${host}: ${body}`);
      return shown;
    }

    async function fills(host, body) {
      await user.visit(host, body);
      await user.browser.pressShortcut();
      return user.filled("password");
    }

    /** Enter alone must refuse. The other answer is the control. */
    async function asksFirst(question) {
      await user.press("Fill");
      assert.match(await user.screen("question"), question);
      await user.browser.pressInPopup("Enter");
      await user.screen("home");
      assert.deepEqual(await user.values(), {});
      await user.press("Fill");
      await user.press("Fill anyway");
    }

    /** Runs `steps` while the agent waits for a dialog before each answer. */
    async function withSlowHost(steps) {
      await user.unlock("--confirm");
      user.pinentry.allowsAll = false;
      return steps().finally(() => user.unlock());
    }

    test("a look-alike host gets nothing, is shown in punycode, and suggests no entry", async () => {
      const shown = await refuses("sh\u043ep.example", LOGIN);
      assert.match(shown, /^xn--shp-ted\.example\n[^]*other alphabets/);
      assert.doesNotMatch(shown, /shop\.example|mina/);
      for (const host of ["shop.example.evil.example", "myshop.example"]) {
        assert.doesNotMatch(
          await refuses(host, `<base href="https://shop.example">${LOGIN}`),
          /mina/,
        );
      }
      assert.deepEqual(await fills("shop.example", LOGIN), MINA);
    });

    test("an entry that is found by searching can't be filled into another site", async () => {
      await refuses("evil.example", LOGIN);
      await user.type("#search", "shop");
      await user.press("mina");
      assert.doesNotMatch(await user.screen("entry"), /Fill/);

      // Nor if the popup were to ask for it.
      const demand = async (entry) => {
        const [tab] = await chrome.tabs.query({ active: true, currentWindow: true });
        const port = chrome.runtime.connect({ name: String(tab.id) });
        port.postMessage({ id: 1, name: "fillLogin", args: [entry] });
        return new Promise((resolve) =>
          port.onMessage.addListener((it) => resolve(it.error?.kind ?? "filled")),
        );
      };
      const entry = { site: "shop.example", login: "mina" };
      assert.equal(await user.browser.evaluateInPopup(demand, entry), "other_site");
      assert.deepEqual(await user.values(), {});
      await user.visit("shop.example", LOGIN);
      await user.openPopup();
      assert.equal(await user.browser.evaluateInPopup(demand, entry), "filled");
    });

    test("a sibling under a public suffix gets nothing", async () => {
      assert.match(await refuses("mallory.github.io", LOGIN), /no login for this site/);
      assert.equal((await fills("www.mina.github.io", LOGIN)).password, "password of the blog");
    });

    test("plain http gets a password, or even a name, only after a question", async () => {
      await refuses("http://shop.example", LOGIN);
      await asksFirst(/not encrypted/);
      assert.deepEqual(await user.filled("password"), MINA);

      await refuses("http://shop.example", `<form>${USERNAME}<button>Next</button></form>`);
      await asksFirst(/not encrypted/);
      await user.filled("user");
    });

    test("a frame from another site gets its own password, and only after a question", async () => {
      const page = frame(user.sites.page("id.example", LOGIN));
      assert.match(await refuses("shop.example", page), /another site/);
      await user.allow("id.example");
      await user.read("body:has(.verb)");
      await asksFirst(/You are on shop\.example, but the form belongs to id\.example/);
      assert.equal((await user.filled("password")).password, "password of the provider");

      // The permission lasts, but the answer does not.
      await refuses("evil.example", page);
      await asksFirst(/You are on evil\.example/);
      await user.filled("password");
    });

    test("a one-time code goes over plain http, or across sites, only after a question", async () => {
      await user.store("otp", "id.example", "mina", "JBSWY3DPEHPK3PXP");
      await refuses("http://id.example", CODE);
      await asksFirst(/not encrypted/);
      assert.match((await user.filled("code")).code, /^\d{6}$/);

      await refuses("shop.example", frame(user.sites.page("codes.id.example", CODE)));
      await user.allow("codes.id.example");
      await user.read("body:has(.verb)");
      await asksFirst(/You are on shop\.example, but the form belongs to codes\.id\.example/);
      assert.match((await user.filled("code")).code, /^\d{6}$/);
    });

    test("a page that comes while a frame's permission is asked for gets nothing", async () => {
      await refuses("shop.example", frame(user.sites.page("login.shop.example", LOGIN)));
      const next = user.sites.page("shop.example", LOGIN);
      await user.allow("login.shop.example", () => user.browser.navigate(next));
      await user.read(".failure[data-kind=page_changed]");
      assert.deepEqual(await user.values(), {});

      await refuses("shop.example", frame(user.sites.page("sso.shop.example", LOGIN)));
      await user.allow("sso.shop.example");
      assert.deepEqual(await user.filled("password"), MINA);
    });

    test("a sandboxed frame or page gets nothing", async () => {
      const inner = user.sites.page("shop.example", LOGIN);
      for (const flags of ["allow-scripts", "allow-scripts allow-same-origin"]) {
        assert.match(
          await refuses("shop.example", frame(inner, `sandbox="${flags}"`)),
          /sandboxed/,
        );
      }
      const header = { "content-security-policy": "sandbox allow-scripts" };
      await refuses("shop.example", frame(user.sites.page("shop.example", LOGIN, header)));
      await refuses("shop.example", LOGIN, header);
      assert.deepEqual(await fills("shop.example", frame(inner)), MINA);
    });

    test("hidden, tiny, covered and off-screen fields get nothing", async () => {
      for (const [name, password] of Object.entries({ ...HIDDEN, ...VISIBLE })) {
        await user.visit(
          "shop.example",
          `<form>${USERNAME}${password}<button>Log in</button></form>`,
        );
        await user.browser.pressShortcut();
        const expected = name in HIDDEN ? { user: MINA.user } : MINA;
        assert.deepEqual(await user.filled("user"), expected, name);
      }
    });

    test("a field in a hidden frame, or in a covered shadow root, gets nothing", async () => {
      const inner = frame(user.sites.page("shop.example", LOGIN));
      const shadow = `<div id="host"></div><script>
        roots.push(host.attachShadow({ mode: "closed" }));
        roots[1].innerHTML = ${JSON.stringify(LOGIN)};
      </script>`;
      for (const content of [inner, shadow]) {
        assert.match(
          await refuses("shop.example", wrapped("opacity: 0", content)),
          /No login field/,
        );
        await refuses("shop.example", covered("background: white", content));
        assert.deepEqual(await fills("shop.example", wrapped("opacity: 1", content)), MINA);
      }
    });

    test("a page that navigates or hides its field while the host answers gets nothing", () =>
      withSlowHost(async () => {
        async function interrupted(body, interruption) {
          await user.visit("shop.example", body);
          user.pinentry.allowsAll = false;
          await user.browser.pressShortcut();
          const dialog = await user.pinentry.dialog();
          await interruption();
          user.pinentry.allowsAll = true;
          dialog.allow();
        }
        const hide = () => user.browser.evaluate(() => void (document.body.style.opacity = 0));
        const framed = frame(user.sites.page("shop.example", LOGIN));
        for (const [body, interruption, kind] of [
          [LOGIN, () => user.visit("evil.example", LOGIN), "page_changed"],
          [LOGIN, () => user.visit("shop.example", LOGIN), "page_changed"],
          [LOGIN, hide, "field_gone"],
          [framed, hide, "field_gone"],
        ]) {
          await interrupted(body, interruption);
          await user.read(`.failure[data-kind=${kind}]`);
          assert.deepEqual(await user.values(), {});
        }
        await interrupted(LOGIN, () => {});
        assert.deepEqual(await user.filled("password"), MINA);
      }));

    test("forged messages and synthetic events start nothing", async () => {
      await user.visit("shop.example", LOGIN);
      // With the popup open, the content script is in the page and connected.
      await user.openPopup();
      const reached = await user.browser.evaluate(() => {
        const entry = { site: "shop.example", login: "mina" };
        const values = { username: "forged", current: "forged" };
        for (const message of [
          { id: 1, name: "fillLogin", args: [entry] },
          { id: 1, op: "password", entry },
          { id: 1, ask: "fill", form: 0, values },
        ]) {
          postMessage(message, "*");
          document.dispatchEvent(new CustomEvent("message", { detail: message, bubbles: true }));
        }
        const input = document.getElementById("password");
        const keys = { key: "L", code: "KeyL", keyCode: 76, altKey: true, shiftKey: true };
        for (const type of ["keydown", "keyup"]) {
          input.dispatchEvent(new KeyboardEvent(type, { ...keys, bubbles: true }));
        }
        input.focus();
        input.click();
        return [window.chrome?.runtime, window.browser].some(Boolean);
      });
      assert.equal(reached, false);
      // By the time that a later request is answered, an earlier one would have been.
      await user.openPopup();
      assert.deepEqual(await user.values(), {});
      await user.browser.closePopup();
      await user.browser.pressShortcut();
      assert.deepEqual(await user.filled("password"), MINA);
    });

    test("a content script that poses as the popup is not answered", async () => {
      await user.visit("shop.example", LOGIN);
      await user.openPopup();
      const outcomes = await user.browser.evaluateInPopup(async () => {
        const pose = (tabId) =>
          new Promise((resolve) => {
            const port = chrome.runtime.connect({ name: String(tabId) });
            port.onMessage.addListener((reply) => resolve(`${reply.ok.total} entry`));
            port.onDisconnect.addListener(() => resolve("closed"));
            port.postMessage({ id: 1, name: "search", args: ["shop"] });
          });
        const [{ id: tabId }] = await chrome.tabs.query({ active: true, currentWindow: true });
        const injection = { target: { tabId }, func: pose, args: [tabId] };
        const [{ result }] = await chrome.scripting.executeScript(injection);
        return { fromPage: result, fromPopup: await pose(tabId) };
      });
      assert.deepEqual(outcomes, { fromPage: "closed", fromPopup: "1 entry" });
    });

    test("another extension reaches neither the host nor the background", async () => {
      for (const order of [{ host: "org.apgs.browser" }, { extension: Driver.extensionId }]) {
        const { reply, refusal } = await other.call(user, order);
        assert.equal(reply, undefined);
        assert.match(refusal, /forbidden|No such native application|Receiving end does not exist/);
      }
      // With a manifest that admits it, it does reach the host, which then refuses it too.
      other.admit(user.browser.hostsFolder);
      assert.equal(
        (await other.call(user, { host: "org.apgs.browser" })).reply.error.kind,
        "wrong_caller",
      );
    });

    test("markup in a login's name, or in a page's user name, stays text", async () => {
      const elements = () => document.querySelectorAll("main img, main b").length;
      await user.visit("markup.example", signUpForm());
      await user.typeInPage("user", MARKUP);
      assert((await user.openPopup()).includes(MARKUP));
      assert.equal(await user.browser.evaluateInPopup(elements), 0);
      await user.press(`More for ${MARKUP}`);
      assert((await user.screen("entry")).includes(MARKUP));
      assert.equal(await user.browser.evaluateInPopup(elements), 0);
      await user.press("Back");
      await user.press("Create a password");
      await user.screen("sign-up");
      const login = () => document.querySelector("[name=login]").value;
      assert.equal(await user.browser.evaluateInPopup(login), MARKUP);
      assert.equal(await user.browser.evaluateInPopup(elements), 0);

      // As markup, the same name would have been counted.
      const insert = (html) => document.querySelector("main").insertAdjacentHTML("beforeend", html);
      await user.browser.evaluateInPopup(insert, MARKUP);
      assert.equal(await user.browser.evaluateInPopup(elements), 2);
    });

    test("a page's weak rules are warned of, and it sees no password that is not saved", async () => {
      await user.visit("weak.example", signUpForm(`maxlength="4" passwordrules="allowed: digit"`));
      await user.openPopup();
      await user.press("Create a password");
      assert.match(await user.read(".verdict .problem"), /weak password/);
      const values = await withSlowHost(async () => {
        await user.press("Use it anyway");
        (await user.pinentry.dialog()).cancel();
        await user.read(".failure[data-kind=declined]");
        assert.deepEqual(await user.values(), {});
        user.pinentry.allowsAll = true;
        await user.press("Use it anyway");
        return user.filled("again");
      });
      assert.match(values.new, /^\d{4}$/);
      assert.equal(await user.apgs("get", "weak.example"), values.new);
    });

    test("the extension has three permissions, no storage, and no file that a page can load", async () => {
      await user.visit("shop.example", LOGIN);
      await user.openPopup();
      const { permissions, stored, icon } = await user.browser.evaluateInPopup(async () => ({
        permissions: (await chrome.permissions.getAll()).permissions.sort(),
        stored: localStorage.length + (await indexedDB.databases()).length,
        icon: document.querySelector("img").src,
      }));
      assert.deepEqual(permissions, ["activeTab", "nativeMessaging", "scripting"]);
      assert.equal(stored, 0);
      const loads = (src) =>
        Object.assign(new Image(), { src })
          .decode()
          .then(
            () => true,
            () => false,
          );
      assert.equal(await user.browser.evaluate(loads, icon), false);
      assert.equal(await user.browser.evaluateInPopup(loads, icon), true);
    });
  });
}
