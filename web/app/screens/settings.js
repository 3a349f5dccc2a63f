// The account, and everything that is done rarely.

import { IDLE_MINUTES, idleMinutes, prefer } from "../browser/preferences.js";
import { session } from "../session.js";
import { choice } from "../ui/buttons.js";
import { element } from "../ui/element.js";
import { selectField } from "../ui/fields.js";
import { open } from "../ui/navigation.js";
import { list, screen } from "../ui/screen.js";
import { language, say } from "../words/say.js";
import { exportFile } from "./export.js";
import { forgetChoice } from "./forget.js";
import { askFreeze } from "./frozen.js";
import { changePassphrase } from "./passphrase.js";
import { beginRekey } from "./rekey.js";
import { takeBackChoice } from "./take-back.js";
import { languageButton } from "./tools.js";

export function settings() {
  return screen({
    title: say("settings"),
    lead: `${session.account?.phone ?? ""}\n${session.state.server ?? ""}`,
    tools: [languageButton()],
    body: [
      idleField(),
      list(
        choice("key", say("changePassphrase"), "", () => open(changePassphrase)),
        choice("save", say("export"), say("exportHint"), () => open(exportFile)),
        forgetChoice(),
      ),
      element("h2", {}, say("emergencies")),
      list(
        choice("freeze", say("freeze"), say("freezeHint"), askFreeze),
        choice("renew", say("rekey"), say("rekeyHint"), beginRekey),
        takeBackChoice(),
      ),
    ],
  });
}

function idleField() {
  const span = new Intl.NumberFormat(language(), {
    style: "unit",
    unit: "minute",
    unitDisplay: "long",
  });
  /** @type {[string, string][]} */
  const options = IDLE_MINUTES.map((minutes) => [String(minutes), span.format(minutes)]);
  const { root, input } = selectField("idleLock", options, String(idleMinutes()));
  input.addEventListener("change", () => prefer("idle-minutes", input.value));
  return root;
}
