// Exports every entry as an encrypted file.

import { call } from "../session.js";
import { submitButton } from "../ui/buttons.js";
import { passphraseField } from "../ui/fields.js";
import { replace } from "../ui/navigation.js";
import { screen } from "../ui/screen.js";
import { say } from "../words/say.js";
import { newPassphraseFields } from "./account-fields.js";
import { saveButtons } from "./kit.js";
import { askingAboutUnreadable } from "./unreadable.js";

export function exportFile() {
  const passphrase = passphraseField("passphrase", say("presentPassphraseHint"));
  const forFile = newPassphraseFields("filePassphrase");
  return screen({
    title: say("export"),
    lead: say("exportLead"),
    body: [passphrase.root, ...forFile.roots],
    actions: [submitButton(say("exportSubmit"))],
    async submit() {
      const given = { passphrase: passphrase.read(), filePassphrase: await forFile.read() };
      await askingAboutUnreadable(async (skipUnreadable) => {
        const { file, entries } = await call("export", { ...given, skipUnreadable });
        replace(() => exported(file, entries));
      });
    },
  });
}

/**
 * @param {File} file
 * @param {number} count
 */
function exported(file, count) {
  return screen({
    emblem: "check",
    title: say("exportedTitle"),
    lead: say("exportedLead", { count, file: file.name }),
    actions: [saveButtons(file, "primary")],
  });
}
