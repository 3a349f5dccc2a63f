// The buttons of a screen's bar.

import { prefer } from "../browser/preferences.js";
import { lock } from "../session.js";
import { button, iconButton } from "../ui/buttons.js";
import { redraw } from "../ui/navigation.js";
import { language, say } from "../words/say.js";

export function languageButton() {
  const other = language() === "en" ? "ko" : "en";
  const change = () => {
    prefer("language", other);
    redraw();
  };
  return Object.assign(button(say("otherLanguage"), change, "quiet"), { lang: other });
}

export function lockButton() {
  return iconButton("lock", say("lock"), lock);
}
