// Begins a registration with an invitation: paste or scan it, and confirm its server and number.

import { call, expectAbsence } from "../session.js";
import { button, choice, sheet, submitButton } from "../ui/buttons.js";
import { element } from "../ui/element.js";
import { textField } from "../ui/fields.js";
import { close, open, replace } from "../ui/navigation.js";
import { screen } from "../ui/screen.js";
import { card } from "../ui/secrets.js";
import { isFailure } from "../words/failure.js";
import { say } from "../words/say.js";
import { serverField } from "./account-fields.js";
import { withPasskey } from "./passkey.js";
import { passphraseStep, STEPS } from "./register.js";
import { scanner } from "./scanner.js";

/** @import { Screen } from "../ui/navigation.js" */
/** @import { Invited } from "../worker/api.js" */

export function invitationChoice() {
  const begin = () => open(giveStep(choosePassphrase));
  return choice("mail", say("invited"), say("invitedHint"), begin);
}

function choosePassphrase() {
  return withPasskey((passkey) => passphraseStep({ passkey, verifyAgain }));
}

/**
 * For an invitation that expired or was revoked while the user saved the kit.
 * @param {() => unknown} next
 */
function verifyAgain(next) {
  open(giveStep(next, true));
}

/**
 * @param {() => unknown} next what follows once the server has accepted the invitation
 * @param {boolean} [again]
 * @returns {Screen}
 */
function giveStep(next, again = false) {
  return (left) => {
    expectAbsence(left);
    const pasted = textField("invitation", { hint: say("invitationHint"), maxlength: false });
    return screen({
      step: [1, STEPS],
      title: say("invitationTitle"),
      lead: say(again ? "invitationExpired" : "invitationLead"),
      body: [pasted.root],
      actions: [
        submitButton(say("next")),
        button(say("invitationScan"), () => open(scanStep(next))),
      ],
      async submit() {
        const invited = await call("invitationRead", { text: pasted.read() });
        open(() => confirmStep(invited, next));
      },
    });
  };
}

/** @param {() => unknown} next */
function scanStep(next) {
  return scanner({
    step: [1, STEPS],
    lead: say("invitationScanLead"),
    back: say("invitationPaste"),
    read: (image) => call("invitationScan", { image }),
    found: (invited) => replace(() => confirmStep(invited, next)),
  });
}

/**
 * @param {Invited} invited
 * @param {() => unknown} next
 */
function confirmStep({ server, phone, privateCa }, next) {
  const typed = serverField();
  const named = (/** @type {string} */ text) => element("p", { class: "name" }, text);
  return screen({
    step: [2, STEPS],
    title: say("confirmInvitationTitle"),
    lead: say(server ? "confirmInvitationLead" : "noServerLead"),
    body: [
      server ? card(say("server"), named(server)) : typed.root,
      card(say("phone"), named(phone)),
    ],
    actions: [
      submitButton(say("confirmInvitationYes")),
      button(say("confirmServerNo"), close, "quiet"),
    ],
    async submit() {
      try {
        await call("invitationAccept", server ? {} : { server: typed.read() });
      } catch (error) {
        if (!(privateCa && navigator.onLine && isFailure(error, "unreachable"))) throw error;
        const hint = say("privateCaHint", { origin: location.origin });
        return sheet(say("unreachableTitle"), [say("privateCaLead"), hint]);
      }
      await next();
    },
  });
}
