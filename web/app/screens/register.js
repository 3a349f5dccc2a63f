// Makes an account: number, texted code, passphrase, question and kit. An invitation joins at the
// passphrase.

import { call, enter, expectAbsence } from "../session.js";
import { button, submitButton } from "../ui/buttons.js";
import { selectField, textField } from "../ui/fields.js";
import { open, replace } from "../ui/navigation.js";
import { announce, hint, screen } from "../ui/screen.js";
import { showDone } from "../ui/tasks.js";
import { language, say } from "../words/say.js";
import { isFailure } from "../words/failure.js";
import { newPassphraseFields, serverField } from "./account-fields.js";
import { openKit } from "./kit.js";
import { withPasskey } from "./passkey.js";

/** @import { Screen } from "../ui/navigation.js" */
/** @import { Calls, Passkey } from "../worker/api.js" */

/**
 * What a texted code or an invitation has led to.
 * @typedef {object} Verified
 * @property {Passkey} passkey
 * @property {(next: () => unknown) => unknown} verifyAgain for when that proof has expired
 */
/** @typedef {Verified & Parameters<Calls["register"]>[0]} Draft */
/** @typedef {{ server: string, phone: string }} Recipient */

export const STEPS = 5;

export function beginRegistration() {
  const recipient = { server: "", phone: "" };
  return withPasskey((passkey) => () => numberStep(passkey, recipient));
}

/**
 * @param {Passkey} passkey
 * @param {Recipient} recipient
 */
function numberStep(passkey, recipient) {
  const verifyAgain = async (/** @type {() => unknown} */ next) => {
    await call("sendCode", recipient);
    announce(say("codeExpired"));
    open(codeStep(recipient, next));
  };
  const server = serverField(recipient.server || undefined);
  const phone = textField("phone", {
    hint: say("phoneHint"),
    type: "tel",
    autocomplete: "tel",
    value: recipient.phone,
  });
  return screen({
    step: [1, STEPS],
    title: say("numberTitle"),
    lead: say("numberLead"),
    body: [server.root, phone.root],
    actions: [submitButton(say("sendCode"))],
    async submit() {
      recipient.server = await server.check();
      recipient.phone = (await call("sendCode", { ...recipient, phone: phone.read() })).phone;
      open(codeStep(recipient, () => replace(passphraseStep({ passkey, verifyAgain }))));
    },
  });
}

/**
 * @param {Recipient} recipient
 * @param {() => unknown} next
 * @returns {Screen}
 */
function codeStep({ server, phone }, next) {
  const resend = async () => {
    await call("sendCode", { server, phone });
    showDone(say("codeResent"));
  };
  let verified = false;
  return (left) => {
    expectAbsence(left);
    const code = textField("textedCode", {
      inputmode: "numeric",
      autocomplete: "one-time-code",
      autofocus: true,
    });
    return screen({
      step: [2, STEPS],
      title: say("codeTitle"),
      lead: say("codeLead", { phone }),
      body: [code.root],
      actions: [submitButton(say("next")), button(say("resendCode"), resend, "quiet")],
      async submit() {
        if (!verified) await call("verifyCode", { code: code.read() });
        verified = true;
        await next();
      },
    });
  };
}

/**
 * @param {Verified} verified
 * @returns {Screen}
 */
export function passphraseStep(verified) {
  const draft = { ...verified, passphrase: "", question: 0, answer: "" };
  return (left) => {
    expectAbsence(left);
    const passphrase = newPassphraseFields();
    return screen({
      step: [3, STEPS],
      title: say("choosePassphraseTitle"),
      lead: say("choosePassphraseLead"),
      body: passphrase.roots,
      actions: [submitButton(say("next"))],
      async submit() {
        draft.passphrase = await passphrase.read();
        const questions = await call("questions", {});
        open(() => questionStep(draft, questions));
      },
    });
  };
}

/**
 * @param {Draft} draft
 * @param {ReturnType<Calls["questions"]>} questions
 */
function questionStep(draft, questions) {
  /** @type {[string, string][]} */
  const options = questions.map((each) => [String(each.number), each[language()]]);
  const question = selectField("question", [["", say("choose")], ...options], `${draft.question}`);
  // A narrow list cuts the chosen question short.
  const whole = hint("");
  question.root.append(whole);
  question.input.addEventListener("change", () => {
    whole.textContent = options.find(([value]) => value === question.input.value)?.[1] ?? "";
  });
  const answer = textField("answer", { hint: say("answerHint"), value: draft.answer });
  return screen({
    step: [4, STEPS],
    title: say("questionTitle"),
    lead: say("questionLead"),
    body: [question.root, answer.root],
    actions: [submitButton(say("next"))],
    async submit() {
      const chosen = { question: Number(question.read()), answer: answer.read() };
      await call("checkAnswer", chosen);
      Object.assign(draft, chosen);
      const finish = () => register(draft);
      await openKit({
        purpose: "register",
        step: [5, STEPS],
        label: say("registerSubmit"),
        finish,
      });
    },
  });
}

/** @param {Draft} draft */
async function register(draft) {
  const { verifyAgain, ...request } = draft;
  try {
    const account = await call("register", request);
    announce(say("registered"));
    await enter(account);
  } catch (error) {
    if (!isFailure(error, "unverified")) throw error;
    await verifyAgain(() => register(draft));
  }
}
