// Every password that an entry has had within the undo window.

import { call, session } from "../session.js";
import { button, sheet } from "../ui/buttons.js";
import { element, fill } from "../ui/element.js";
import { close } from "../ui/navigation.js";
import { announce, hint, screen, warning } from "../ui/screen.js";
import { passwordCard } from "../ui/secrets.js";
import { load } from "../ui/tasks.js";
import { dateAndTime, say } from "../words/say.js";
import { lockButton } from "./tools.js";

/** @import { Name, Version } from "../worker/api.js" */

const DAY = 86_400;

/** @param {Name} name */
export function passwordHistory(name) {
  const content = element("div", { class: "stack" });
  const days = Math.round((session.account?.undoWindow ?? 0) / DAY);
  const root = screen({
    title: say("history"),
    lead: name.site,
    tools: [lockButton()],
    body: [content, days > 1 && hint(say("historyLasts", { days }))],
  });
  load(async () => {
    const { versions, incomplete } = await call("history", name);
    const cards = versions.map((version) => versionCard(name, version));
    fill(content, incomplete && warning(say("historyIncomplete")), ...cards);
  });
  return root;
}

/**
 * @param {Name} name
 * @param {Version} version
 */
function versionCard(name, { version, time, role, password }) {
  const restore = async () => {
    await call("historyRestore", { ...name, version });
    announce(say("versionRestored"));
    close();
  };
  const ask = () => {
    const yes = button(say("restoreVersionYes"), restore, "primary");
    sheet(say("restoreVersionTitle"), [say("restoreVersionLead")], yes);
  };
  const card = passwordCard(say(role, { time: dateAndTime(time) }), password, say("copyPassword"));
  if (role === "former" || role === "abandoned") card.append(button(say("restoreVersion"), ask));
  return card;
}
