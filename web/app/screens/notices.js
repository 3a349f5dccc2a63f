// Warnings about the account, which stand above the entries until they are dealt with.

import { call, session } from "../session.js";
import { button } from "../ui/buttons.js";
import { element } from "../ui/element.js";
import { close, open } from "../ui/navigation.js";
import { instructions, screen, warning } from "../ui/screen.js";
import { deadline, say } from "../words/say.js";

/** @import { Notice } from "../worker/api.js" */

/** @param {Notice["kind"]} [only] */
export function noticeWarnings(only) {
  return [...session.notices.values()].map((notice) => {
    if (only && notice.kind !== only) return false;
    if (notice.kind === "rollback") {
      return warningWithAction(say("rollbackNotice"), say("whatToDo"), () => open(rollback));
    }
    const text = textOf(notice);
    return text && warning(text);
  });
}

/**
 * @param {string} text
 * @param {string} label
 * @param {() => unknown} work
 */
export function warningWithAction(text, label, work) {
  return warning(element("p", {}, text), button(label, work));
}

export function rollback() {
  const accept = async () => {
    await call("acceptRollback", {});
    session.notices.delete("rollback");
    session.listing = undefined;
    close();
  };
  return screen({
    emblem: "warning",
    title: say("rollbackTitle"),
    lead: say("rollbackLead"),
    body: [instructions(say("rollbackAsk"), say("rollbackCheck"))],
    actions: [
      button(say("rollbackLater"), close, "primary"),
      button(say("rollbackAccept"), accept),
    ],
  });
}

/** @param {Exclude<Notice, { kind: "rollback" }>} notice */
function textOf(notice) {
  switch (notice.kind) {
    case "failures":
      return say("failuresNotice", { count: notice.count });
    case "key-replaced-in":
      return say("keyReplacedNotice", { time: deadline(notice.seconds) });
    case "left-out":
      return say("leftOutNotice", { count: notice.count });
    case "not-remembered":
      return say("notRememberedNotice");
    // These two come with a failure, and are told with it.
    case "secret-unknown":
    case "new-passphrase-refused":
      return "";
  }
}
