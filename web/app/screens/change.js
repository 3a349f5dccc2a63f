// Changes a site's password in two steps. The server keeps both until the user decides.

import { call, session } from "../session.js";
import { button, sheet, submitButton } from "../ui/buttons.js";
import { close, open, redraw, replace } from "../ui/navigation.js";
import { announce, hint, instructions, screen } from "../ui/screen.js";
import { passwordCard } from "../ui/secrets.js";
import { isFailure } from "../words/failure.js";
import { say } from "../words/say.js";
import { formatFields } from "./format-fields.js";
import { lockButton } from "./tools.js";

/** @import { Change, Format, Name } from "../worker/api.js" */

/**
 * @param {Name} name
 * @param {Format} present
 */
export function changeIntroduction(name, present) {
  const format = formatFields(present);
  return screen({
    title: say("change"),
    lead: name.site,
    body: [instructions(say("changeMake"), say("changeAtSite"), say("changeTell")), format.root],
    actions: [submitButton(say("changeSubmit"))],
    async submit() {
      const change = await call("changeBegin", { ...name, format: format.read() });
      replace(() => decision(name, change));
    },
  });
}

/**
 * Shows the pending change again, or the entry as it is now if another device has decided it.
 * @param {Name} name
 */
export async function openChange(name) {
  try {
    const change = await call("changeResume", name);
    open(() => decision(name, change));
  } catch (error) {
    if (!isFailure(error, "moved")) throw error;
    session.listing = undefined;
    announce(say("decidedElsewhere"));
    redraw();
  }
}

/**
 * @param {Name} name
 * @param {Change} change
 */
function decision(name, { old, new: proposed, seen, format }) {
  /** @param {"changeCommit" | "changeAbort"} outcome */
  const decide = async (outcome) => {
    await call(outcome, { ...name, seen });
    announce(say(outcome === "changeCommit" ? "committed" : "aborted"));
    close();
  };
  const askAbort = () => {
    const abort = button(say("abortYes"), () => decide("changeAbort"), "danger");
    sheet(say("abortTitle"), [say("abortLead")], abort);
  };
  return screen({
    title: say("decisionTitle"),
    lead: say("decisionLead", { site: name.site }),
    tools: [lockButton()],
    body: [
      passwordCard(say("oldPassword"), old, say("copyOld")),
      passwordCard(say("newPassword"), proposed, say("copyNew")),
      format.weak && hint(say("weakRules")),
    ],
    actions: [
      button(say("commit"), () => decide("changeCommit"), "primary"),
      button(say("abort"), askAbort),
    ],
  });
}
