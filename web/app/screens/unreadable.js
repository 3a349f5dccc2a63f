// Asks before an operation on the whole account leaves out entries that can't be opened.

import { button, sheet } from "../ui/buttons.js";
import { isFailure } from "../words/failure.js";
import { say } from "../words/say.js";

/** @param {(skipUnreadable: boolean) => Promise<unknown>} work */
export async function askingAboutUnreadable(work) {
  try {
    await work(false);
  } catch (error) {
    if (!isFailure(error, "unreadable")) throw error;
    const lead = say("skipLead", { count: error.count ?? 0 });
    sheet(
      say("skipTitle"),
      [lead],
      button(say("skipYes"), () => work(true), "danger"),
    );
  }
}
