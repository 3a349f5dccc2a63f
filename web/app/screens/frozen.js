// Freezing the account, and the ways to open it again.

import { call, enter, session } from "../session.js";
import { button, choice, sheet, submitButton } from "../ui/buttons.js";
import { fileField } from "../ui/fields.js";
import { open } from "../ui/navigation.js";
import { announce, list, screen, warning } from "../ui/screen.js";
import { deadline, say } from "../words/say.js";
import { forgetButton } from "./forget.js";
import { beginRekey } from "./rekey.js";
import { takeBackChoice } from "./take-back.js";
import { lockButton } from "./tools.js";

export function askFreeze() {
  const freeze = async () => enter(await call("freeze", {}));
  sheet(say("freezeTitle"), [say("freezeLead")], button(say("freezeYes"), freeze, "danger"));
}

export function frozen() {
  const { erasedIn = null, mustRekey = false } = session.account ?? {};
  return screen({
    emblem: "freeze",
    title: say("frozenTitle"),
    lead: say(mustRekey ? "mustRekeyLead" : "frozenLead"),
    tools: [lockButton()],
    body: [
      erasedIn !== null && warning(say("erasedNotice", { time: deadline(erasedIn) })),
      list(
        !mustRekey && choice("key", say("unfreeze"), say("unfreezeHint"), () => open(unfreeze)),
        choice("renew", say("rekey"), say("rekeyHint"), beginRekey),
        takeBackChoice(),
      ),
    ],
    actions: [forgetButton()],
  });
}

function unfreeze() {
  const key = fileField("recoveryKey", say("recoveryKeyHint"));
  return screen({
    title: say("unfreeze"),
    lead: say("unfreezeLead"),
    body: [key.root],
    actions: [submitButton(say("unfreezeSubmit"))],
    async submit() {
      const account = await call("unfreeze", { recoveryKey: key.read() });
      announce(say("unfrozen"));
      await enter(account);
    },
  });
}
