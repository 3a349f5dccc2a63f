// The first screen: this page's logins, or the results of a search.

import { sameName } from "../name.js";
import { say } from "../words.js";
import { attempt, popup } from "./attempt.js";
import { call } from "./background.js";
import { openPending } from "./change.js";
import { button, element, iconButton, menu, menuItem } from "./elements.js";
import { keepScreen } from "./keep.js";
import { pageNotice } from "./page-notice.js";
import { rows } from "./rows.js";
import { open } from "./screens.js";
import { searchBox } from "./search.js";
import { refusedScreen, signUpScreen } from "./sign-up.js";

/** @returns {import("./screens.js").Screen} */
export function homeScreen() {
  const { site } = popup.overview;
  const forPage = element("div", { class: "stack" }, ...(site ? pageParts() : []));
  const results = element("div", { class: "stack" });
  const lock = attempt(() => call("lock").then(() => popup.restart()));
  return {
    name: "home",
    title: site?.site ?? "APGS",
    tool: iconButton("lock", say("lock"), lock),
    body: [searchBox(forPage, results), forPage, results, pendingElsewhere(), shortcutHint()],
  };
}

function pageParts() {
  const { site, matches, purpose, likeliest, justCreated, newPasswordForm } = popup.overview;
  // With no name to give, it is more likely a reset than a sign-up.
  const isNew = purpose === "signup" && !justCreated && newPasswordForm?.asksUsername;
  const signsUp = isNew || (purpose === "signup" && matches.length === 0);
  const signUp = () => open(signUpScreen());
  const first = matches.find(({ entry }) => sameName(entry, likeliest)) ?? matches[0];
  const notice = pageNotice();
  return [
    site?.international && !first && element("p", { class: "problem" }, say("international")),
    notice,
    signsUp && button({ class: "primary", autofocus: true }, signUp, say("signUp")),
    matches.length > 0 && rows(matches, signsUp ? undefined : first),
    matches.length === 0 && !signsUp && element("p", { class: "empty" }, say("noMatches")),
    menu(
      justCreated &&
        purpose === "signup" &&
        menuItem("change", say("refused"), () => open(refusedScreen(justCreated))),
      !signsUp && menuItem("plus", say("signUp"), signUp),
      menuItem("keep", say("keep"), () => open(keepScreen())),
    ),
  ];
}

/** Changes that wait at other sites. More may come a moment later, so they go below the rest. */
function pendingElsewhere() {
  const { matches, pendingChanges, purpose, closedFrames, confirmsEachUse } = popup.overview;
  const list = element("div", { class: "card menu pending-elsewhere" });
  /** @param {import("../background/host.js").Name[]} all */
  function show(all) {
    const others = all.filter((it) => !matches.some(({ entry }) => sameName(entry, it)));
    const items = others.slice(0, 3).map((entry) => {
      const press = attempt(() => openPending({ entry }));
      return menuItem("clock", say("pendingElsewhere", entry.site), press);
    });
    // Drawing the same lines again would take the focus from one.
    if (items.map((it) => it.textContent).join("") !== list.textContent) {
      list.replaceChildren(...items);
    }
    list.hidden = items.length === 0;
  }
  show(pendingChanges);
  // Looking for more lists the whole account, and a fill would have to wait for that.
  if (purpose === "none" && closedFrames.length === 0 && !confirmsEachUse) {
    // Whatever is wrong will be said when the user asks for something.
    call("pending").then(show, () => {});
  }
  return list;
}

function shortcutHint() {
  const hint = element("p", { class: "hint shortcut" });
  void chrome.commands.getAll().then((commands) => {
    const keys = commands.find(({ name }) => name === "log-in")?.shortcut;
    if (keys) hint.append(element("kbd", {}, keys), ` ${say("shortcutHint")}`);
    else hint.append(say("noShortcut"));
  });
  return hint;
}
