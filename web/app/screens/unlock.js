// Unlocking, and the ways out for someone who can't.

import { call, enter, session } from "../session.js";
import { button, choice, sheet, submitButton } from "../ui/buttons.js";
import { passphraseField } from "../ui/fields.js";
import { open } from "../ui/navigation.js";
import { list, screen, warning } from "../ui/screen.js";
import { say } from "../words/say.js";
import { forgetChoice } from "./forget.js";
import { languageButton } from "./tools.js";
import { pairChoice } from "./pair.js";
import { askScreenLock } from "./passkey.js";
import { afterRestore, beginRekey } from "./rekey.js";
import { restoreChoice } from "./restore.js";
import { passkeyGone } from "./set-up.js";
import { takeBackChoice } from "./take-back.js";

export function unlock() {
  const { unfinished } = session.state;
  const passphrase = passphraseField("passphrase", say("keyboardHint"));
  passphrase.input.autofocus = true;
  return screen({
    emblem: "lock",
    title: say("unlockTitle"),
    lead: say(session.query ? "unlockForShared" : "unlockLead"),
    tools: [languageButton()],
    body: [unfinished === "passphrase" && warning(say("eitherPassphrase")), passphrase.root],
    actions: [submitButton(say("unlock")), button(say("help"), () => open(help), "quiet")],
    async submit() {
      const given = { passphrase: passphrase.read(), prf: await askScreenLock() };
      await enter(await call("unlock", given).finally(() => given.prf.fill(0)));
    },
  });
}

export function help() {
  const isSetUp = session.state.status === "locked";
  return screen({
    title: say("helpTitle"),
    body: [
      list(
        session.state.server && choice("key", say("forgot"), say("forgotHint"), explainRecovery),
        choice("phone", say("passkeyGone"), say("passkeyGoneHint"), () => open(passkeyGone)),
        isSetUp && choice("lock", say("lockedOut"), say("lockedOutHint"), beginRekey),
        isSetUp && serverRestoredChoice(),
        takeBackChoice(),
        forgetChoice(),
      ),
    ],
  });
}

/** For a phone whose secret the server does not know. */
export function unknownCard() {
  const mayHaveGoneBack = session.notices.has("secret-unknown");
  return screen({
    title: say("unknownCardTitle"),
    lead: say("unknownCardLead"),
    body: [
      mayHaveGoneBack && warning(say("mayHaveGoneBack")),
      list(pairChoice(), restoreChoice(), takeBackChoice(), serverRestoredChoice(), forgetChoice()),
    ],
  });
}

function serverRestoredChoice() {
  return choice("history", say("serverRestored"), say("serverRestoredHint"), afterRestore);
}

function explainRecovery() {
  const server = session.state.server ?? "";
  const visit = () => window.open(server, "_blank", "noreferrer");
  sheet(say("forgot"), [say("forgotLead", { server })], button(say("openPage"), visit, "primary"));
}
