// One entry: its password, and the ways to change it.

import { call } from "../session.js";
import { button, choice, sheet } from "../ui/buttons.js";
import { element, fill } from "../ui/element.js";
import { open, redraw } from "../ui/navigation.js";
import { announce, hint, list, screen } from "../ui/screen.js";
import { copyButton, loginCard, passwordCard } from "../ui/secrets.js";
import { load } from "../ui/tasks.js";
import { say } from "../words/say.js";
import { changeIntroduction, openChange } from "./change.js";
import { codeCard, noteCard } from "./code-and-note.js";
import { passwordHistory } from "./history.js";
import { noticeWarnings, warningWithAction } from "./notices.js";
import { lockButton } from "./tools.js";

/** @import { Got, Name, Row } from "../worker/api.js" */

/**
 * Each showing asks the server anew, and the password goes when the screen does.
 * @param {Name & Partial<Row>} row
 * @returns {import("../ui/navigation.js").Screen}
 */
export function entry({ site, login, aliases = [], hasPassword = true, hasCode, hasNote }) {
  const name = { site, login };
  return (left) => {
    const password = element("div", { class: "stack" });
    const more = element("div", { class: "stack" });
    const action = element("div", { class: "row" });
    const root = screen({
      title: site,
      lead: aliases.length > 0 ? say("aliases", { sites: aliases.join(", ") }) : undefined,
      tools: [lockButton()],
      body: [password, hasCode && codeCard(name, left), hasNote && noteCard(name), more],
      actions: [action],
    });
    if (!hasPassword) return root;
    load(async () => {
      const got = await call("get", name).catch((error) => {
        fill(more, list(historyChoice(name)));
        fill(action, button(say("tryAgain"), redraw));
        throw error;
      });
      const resume = () => openChange(name);
      fill(
        password,
        ...noticeWarnings("rollback"),
        got.pending && warningWithAction(say("pendingLead"), say("resumeChange"), resume),
        got.login && loginCard(got.login),
        passwordCard(say("password"), got.password),
        got.format.weak && hint(say("weakRules")),
      );
      fill(more, changeChoices(name, got));
      fill(action, copyButton(say("copyPassword"), got.password, "primary"));
    });
    return root;
  };
}

/**
 * @param {Name} name
 * @param {Got} got
 */
function changeChoices(name, { pending, undo, format }) {
  const change = () => open(() => changeIntroduction(name, format));
  return list(
    !pending && choice("renew", say("change"), "", change),
    !pending && undo && choice("undo", say("undo"), "", () => askUndo(name, undo)),
    historyChoice(name),
  );
}

/** @param {Name} name */
function historyChoice(name) {
  return choice("history", say("history"), "", () => open(() => passwordHistory(name)));
}

/**
 * @param {Name} name
 * @param {string} undo
 */
function askUndo(name, undo) {
  const swap = async () => {
    await call("changeUndo", { ...name, undo });
    announce(say("undone"));
    redraw();
  };
  sheet(say("undoTitle"), [say("undoLead")], button(say("undoYes"), swap, "primary"));
}
