// Changes the passphrase.

import { call } from "../session.js";
import { submitButton } from "../ui/buttons.js";
import { fileField, passphraseField } from "../ui/fields.js";
import { screen } from "../ui/screen.js";
import { say } from "../words/say.js";
import { newPassphraseFields } from "./account-fields.js";
import { enterRekeyed } from "./rekey.js";
import { askingAboutUnreadable } from "./unreadable.js";

export function changePassphrase() {
  const present = passphraseField("passphrase", say("presentPassphraseHint"));
  const next = newPassphraseFields();
  const key = fileField("recoveryKey", say("signHint"));
  return screen({
    title: say("changePassphrase"),
    lead: say("changePassphraseLead"),
    body: [present.root, ...next.roots, key.root],
    actions: [submitButton(say("changePassphraseSubmit"))],
    async submit() {
      const given = { passphrase: present.read(), newPassphrase: await next.read() };
      await askingAboutUnreadable(async (skipUnreadable) => {
        const request = { ...given, recoveryKey: key.file(), skipUnreadable };
        await enterRekeyed("passphraseChanged", await call("changePassphrase", request));
      });
    },
  });
}
