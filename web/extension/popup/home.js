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

/** Changes that wait at other sites. They come a moment later, so they go below the rest. */
function pendingElsewhere() {
  const list = element("div", { class: "card menu pending-elsewhere", hidden: true });
  if (popup.overview.confirmsEachUse) return null;
  call("pending").then(
    (all) => {
      const here = popup.overview.matches;
      const others = all.filter((it) => !here.some(({ entry }) => sameName(entry, it.entry)));
      for (const match of others.slice(0, 3)) {
        const label = say("pendingElsewhere", match.entry.site);
        list.append(
          menuItem(
            "clock",
            label,
            attempt(() => openPending(match)),
          ),
        );
        list.hidden = false;
      }
    },
    // Whatever is wrong will be said when the user asks for something.
    () => {},
  );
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
