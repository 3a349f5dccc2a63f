// Erases what the app stores on this phone.

import { discardPasskey } from "../browser/passkey.js";
import { forgetPreferences } from "../browser/preferences.js";
import { call, lock, session } from "../session.js";
import { button, choice, sheet } from "../ui/buttons.js";
import { say } from "../words/say.js";

export const forgetChoice = () => choice("trash", say("forget"), say("forgetHint"), ask);
export const forgetButton = () => button(say("forget"), ask, "quiet");

function ask() {
  const paragraphs = [say("forgetLead"), say("forgetWarning")];
  sheet(say("forgetTitle"), paragraphs, button(say("forgetYes"), forget, "danger"));
}

async function forget() {
  const { passkeyId } = session.state;
  await call("forget", {});
  if (passkeyId) discardPasskey(passkeyId);
  forgetPreferences();
  lock();
}
