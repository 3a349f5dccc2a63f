// Takes the account back from someone who has the card secret and the passphrase.

import { call, enter, refreshState } from "../session.js";
import { choice, submitButton } from "../ui/buttons.js";
import { element, fill } from "../ui/element.js";
import { fileField, passphraseField } from "../ui/fields.js";
import { open } from "../ui/navigation.js";
import { announce, hint, list, screen, warning } from "../ui/screen.js";
import { load, Problem } from "../ui/tasks.js";
import { dateAndTime, say } from "../words/say.js";
import { backupFields, newPassphraseFields, serverField } from "./account-fields.js";
import { openKit } from "./kit.js";
import { withPasskey } from "./passkey.js";
import { askingAboutUnreadable } from "./unreadable.js";

/** @import { Calls, Passkey } from "../worker/api.js" */
/** @typedef {ReturnType<Calls["takeBackFreeze"]>} Frozen */

const STEPS = 4;

export function takeBackChoice() {
  return choice("shield", say("takeBack"), say("takeBackHint"), () => open(takeBack));
}

/** The freeze comes before all else, since a thief may be at work. */
export function takeBack() {
  const server = serverField();
  const backup = backupFields();
  const key = fileField("recoveryKey", say("recoveryKeyHint"));
  const passphrase = passphraseField("passphrase", say("backupPassphraseHint"));
  return screen({
    step: [1, STEPS],
    title: say("takeBack"),
    lead: say("takeBackLead"),
    body: [server.root, ...backup.roots, key.root, passphrase.root],
    actions: [submitButton(say("takeBackFreeze"), "danger")],
    async submit() {
      const old = {
        server: server.read(),
        backup: backup.read(),
        recoveryKey: key.read(),
        passphrase: passphrase.read(),
      };
      const frozen = await call("takeBackFreeze", old);
      await refreshState();
      open(() => timeStep(frozen, old.passphrase));
    },
  });
}

/**
 * @param {Frozen} frozen
 * @param {string} oldPassphrase
 */
function timeStep({ now, changes, rekeyedAt, readableSince }, oldPassphrase) {
  const plan = element("div", { class: "note", "aria-live": "polite" });
  let time = now;
  const choose = (/** @type {number} */ chosen) =>
    load(async () => {
      time = chosen;
      const planned = await call("takeBackPlan", { time });
      fill(plan, ...planLines(planned).map((line) => element("p", {}, line)));
    });
  const options = [...changes].reverse().map(({ site, login, time: at, differences }) => {
    const what = differences.map((each) => say(`change:${each.kind}`, each)).join(", ");
    const name = login ? `${site} (${login})` : site;
    return option(name, `${dateAndTime(at)} · ${what}`, () => choose(at - 1));
  });
  const root = screen({
    step: [2, STEPS],
    title: say("windBackTitle"),
    lead: say("windBackLead"),
    body: [
      rekeyedAt !== null && warning(say("rekeyedAt", { time: dateAndTime(rekeyedAt) })),
      list(
        option(say("keepChanges"), "", () => choose(now), true),
        ...options,
      ),
      readableSince !== null && hint(say("readableSince", { time: dateAndTime(readableSince) })),
    ],
    actions: [plan, submitButton(say("next"))],
    submit: () => withPasskey((passkey) => () => passphraseStep(passkey, time, oldPassphrase)),
  });
  choose(now);
  return root;
}

/**
 * @param {string} label
 * @param {string} detail
 * @param {() => void} choose
 * @param {boolean} [checked]
 */
function option(label, detail, choose, checked) {
  const input = element("input", { type: "radio", name: "time", checked });
  input.addEventListener("change", choose);
  const text = element(
    "div",
    {},
    element("strong", {}, label),
    element("span", { class: "hint" }, detail),
  );
  return element("label", { class: "option" }, input, text);
}

/** @param {ReturnType<Calls["takeBackPlan"]>} plan */
function planLines({ changesClosed, ...counts }) {
  const counted = { ...counts, changesClosed: changesClosed.length };
  const names = /** @type {(keyof typeof counted)[]} */ (Object.keys(counted));
  const shown = names.filter((name) => name === "woundBack" || counted[name] > 0);
  return shown.map((name) => say(`plan:${name}`, { count: counted[name] }));
}

/**
 * @param {Passkey} passkey
 * @param {number} time
 * @param {string} oldPassphrase
 */
function passphraseStep(passkey, time, oldPassphrase) {
  const fields = newPassphraseFields();
  return screen({
    step: [3, STEPS],
    title: say("takeBackPassphraseTitle"),
    lead: say("takeBackPassphraseLead"),
    body: fields.roots,
    actions: [submitButton(say("next"))],
    async submit() {
      const newPassphrase = await fields.read();
      // The worker refuses it too, but only after the kit has been saved.
      if (newPassphrase === oldPassphrase)
        throw new Problem(say("same-passphrase"), "newPassphrase");
      const finish = () =>
        askingAboutUnreadable(async (skipUnreadable) => {
          const account = await call("takeBackFinish", {
            passkey,
            newPassphrase,
            time,
            skipUnreadable,
          });
          announce(say("takenBack"));
          await enter(account);
        });
      await openKit({
        purpose: "take-back",
        step: [4, STEPS],
        label: say("takeBackSubmit"),
        finish,
      });
    },
  });
}
