// Sets up the phone from the card backup.

import { call, enter, lockBecause } from "../session.js";
import { choice, submitButton } from "../ui/buttons.js";
import { passphraseField } from "../ui/fields.js";
import { announce, screen } from "../ui/screen.js";
import { say } from "../words/say.js";
import { backupFields, serverField } from "./account-fields.js";
import { withPasskey } from "./passkey.js";

export function restoreChoice() {
  const begin = () => withPasskey((passkey) => () => restore(passkey));
  return choice("file", say("restore"), say("restoreHint"), begin);
}

/** @param {import("../worker/api.js").Passkey} passkey */
function restore(passkey) {
  const server = serverField();
  const backup = backupFields();
  const passphrase = passphraseField("passphrase", say("keyboardHint"));
  return screen({
    title: say("restoreTitle"),
    lead: say("restoreLead"),
    body: [server.root, ...backup.roots, passphrase.root],
    actions: [submitButton(say("restoreSubmit"))],
    async submit() {
      const given = { server: server.read(), backup: backup.read(), passphrase: passphrase.read() };
      const account = await call("restore", { ...given, passkey });
      if (!account) return lockBecause("restoredUnchecked");
      announce(say("phoneReady"));
      await enter(account);
    },
  });
}
