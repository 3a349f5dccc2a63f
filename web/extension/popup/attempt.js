// Runs what the user asked for, one thing at a time, and deals with what any request can meet.

import { dataOf } from "../failure.js";
import { say } from "../words.js";
import { call } from "./background.js";
import { button, element, headline } from "./elements.js";
import { announce, back, clearFailure, finish, open, showFailure } from "./screens.js";

/** @typedef {import("../failure.js").FailureData} FailureData */
/** @typedef {import("../background/overview.js").Overview} Overview */

/** After these the agent is locked or gone, so the popup starts over. */
const FATAL = ["locked", "no_host", "no_account", "frozen", "wrong_passphrase", "page_changed"];

/** What all screens share. `main.js` fills it in. */
export const popup = {
  overview: /** @type {Overview} */ ({}),
  /** @type {(failure?: FailureData) => Promise<void>} Looks at the page again, and starts over. */
  restart: async () => {},
};

let isBusy = false;

/**
 * Makes a handler for a button.
 * @param {() => Promise<unknown>} work
 * @param {Record<string, (failure: FailureData) => unknown>} [remedies] by the failure's kind
 * @returns {() => Promise<void>}
 */
export function attempt(work, remedies = {}) {
  return async function run() {
    if (isBusy) return;
    setBusy(true);
    clearFailure();
    announce("");
    try {
      await work();
    } catch (error) {
      const failure = dataOf(error);
      const remedy = remedies[failure.kind];
      if (remedy) remedy(failure);
      else if (failure.kind === "needs_confirming") open(questionScreen(run));
      else if (FATAL.includes(failure.kind)) await popup.restart(failure);
      else showFailure(failure);
    }
    setBusy(false);
  };
}

/**
 * Waits for a login that the background tries, and starts over if the user is still needed.
 * @param {Promise<{ filled: boolean } | void>} work
 */
export async function goOn(work) {
  try {
    if ((await work)?.filled) finish();
    await popup.restart();
  } catch (error) {
    const failure = dataOf(error);
    await popup.restart(failure.kind === "cancelled" ? undefined : failure);
  }
}

/** @param {boolean} busy */
function setBusy(busy) {
  isBusy = busy;
  document.body.toggleAttribute("data-busy", busy);
}

/**
 * The safe answer has the focus, so that a habit of pressing Enter gives nothing away.
 * @param {() => unknown} retry
 * @returns {import("./screens.js").Screen}
 */
function questionScreen(retry) {
  const { site = "", top_site: top = "", questions = [] } = popup.overview.site ?? {};
  const isForeign = questions.includes("cross_site");
  async function agree() {
    await call("confirm");
    back();
    retry();
  }
  const reasons = headline(
    "warning",
    say(isForeign ? "askForeignTitle" : "askHttpTitle"),
    isForeign && say("askForeign", top, site),
    questions.includes("http") && say("askHttp"),
  );
  reasons.id = "reasons";
  const refuse = { class: "primary", autofocus: true, "aria-describedby": "reasons" };
  return {
    name: "question",
    title: site,
    body: [
      reasons,
      element(
        "div",
        { class: "actions" },
        button(refuse, back, say("askNo")),
        button({ class: "risky" }, agree, say("askYes")),
      ),
    ],
  };
}
