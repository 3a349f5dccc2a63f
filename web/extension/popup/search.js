// Searching all entries.

import { dataOf } from "../failure.js";
import { say } from "../words.js";
import { popup } from "./attempt.js";
import { call } from "./background.js";
import { element, icon, input, present } from "./elements.js";
import { rows } from "./rows.js";
import { showFailure } from "./screens.js";

/**
 * @param {HTMLElement} forPage shows while the box is empty, if there is a page
 * @param {HTMLElement} results
 */
export function searchBox(forPage, results) {
  const { site, matches, purpose, closedFrames, confirmsEachUse, interrupted } = popup.overview;
  /** @type {Awaited<ReturnType<import("./background.js").Operations["search"]>> | null} */
  const earlier = interrupted?.name === "search" ? interrupted.ok : null;
  const label = say(confirmsEachUse ? "searchOnEnter" : "search");
  const hasBetter = matches.length > 0 || purpose === "signup" || closedFrames.length > 0;
  const box = input({ id: "search", type: "search", placeholder: label, "aria-label": label });
  Object.assign(box, {
    maxLength: 200,
    autofocus: !hasBetter || earlier,
    value: earlier?.text ?? "",
  });
  const count = element("p", { class: "hint", role: "status" });
  /** @type {string | undefined} */
  let shownText;

  /** @param {typeof earlier} found */
  function show(found) {
    shownText = found?.text ?? "";
    forPage.hidden = found !== null || !site;
    results.hidden = found === null;
    results.replaceChildren(...present([found?.total ? rows(found.matches) : null, count]));
    count.textContent = found && summary(found.matches.length, found.total);
  }

  // Keys that come during a search share the next one.
  /** @type {Promise<void> | undefined} */
  let searching;
  async function search() {
    for (let text; (text = box.value.trim()) !== shownText;) {
      show(text || !site ? await call("search", text) : null);
    }
  }
  function update() {
    return (searching ??= search()
      .catch((error) => showFailure(dataOf(error)))
      .finally(() => (searching = undefined)));
  }

  // An agent that confirms each use would raise its dialog in the middle of a word.
  if (earlier || confirmsEachUse) show(earlier);
  else void update();
  box.addEventListener("input", () => (confirmsEachUse && box.value) || update());
  box.addEventListener("keydown", async ({ key, isComposing }) => {
    if (key !== "Enter" || isComposing) return;
    const isNew = box.value.trim() !== shownText;
    await update();
    if (isNew && confirmsEachUse) return;
    (results.hidden ? forPage : results).querySelector("button")?.click();
  });
  return element("div", { class: "search", role: "search" }, icon("search"), box);
}

/**
 * @param {number} shown
 * @param {number} total
 */
function summary(shown, total) {
  if (total === 0) return say("noResults");
  return shown < total ? say("someResults", shown, total) : say("results", total);
}
