// Finds out whether an interrupted registration or take-back had reached the server.

import { call, enter, refreshState, session } from "../session.js";
import { button, submitButton } from "../ui/buttons.js";
import { passphraseField } from "../ui/fields.js";
import { open, startOver } from "../ui/navigation.js";
import { announce, screen } from "../ui/screen.js";
import { say } from "../words/say.js";
import { languageButton } from "./tools.js";
import { askScreenLock } from "./passkey.js";
import { welcome } from "./set-up.js";
import { takeBack } from "./take-back.js";
import { help, unlock } from "./unlock.js";

export function resume() {
  const registering = session.state.unfinished === "registration";
  const passphrase = passphraseField("passphrase", say("resumeHint"));
  return screen({
    emblem: "history",
    title: say(registering ? "resumeRegistrationTitle" : "resumeTakeBackTitle"),
    lead: say("resumeLead"),
    tools: [languageButton()],
    body: [passphrase.root],
    actions: [
      submitButton(say("resumeSubmit")),
      session.state.status === "locked" && button(say("unlockAsBefore"), () => open(unlock)),
      button(say("help"), () => open(help), "quiet"),
    ],
    async submit() {
      const given = { passphrase: passphrase.read(), prf: await askScreenLock() };
      const account = await call("resume", given);
      if (account) {
        announce(say(registering ? "registered" : "takenBack"));
        return enter(account);
      }
      await refreshState();
      announce(say(registering ? "registrationUndone" : "takeBackUndone"));
      if (registering) startOver(welcome);
      else startOver(session.state.status === "locked" ? unlock : welcome, takeBack);
    },
  });
}
