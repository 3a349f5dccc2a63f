// An entry's one-time code and note. Each is fetched only when it is asked for.

import { call } from "../session.js";
import { button } from "../ui/buttons.js";
import { element, fill } from "../ui/element.js";
import { hint } from "../ui/screen.js";
import { card, copyButton } from "../ui/secrets.js";
import { say } from "../words/say.js";

/** @import { Name } from "../worker/api.js" */

/**
 * @param {Name} name
 * @param {AbortSignal} left
 */
export function codeCard(name, left) {
  const content = element("div", { class: "stack close" });
  let timer = 0;
  left.addEventListener("abort", () => clearInterval(timer));

  const offer = () => fill(content, button(say("showCode"), show, "plain", "show"));
  async function show() {
    const { code, secondsLeft, period } = await call("code", name);
    if (left.aborted) return;
    const ends = Date.now() + secondsLeft * 1000;
    const bar = element("progress", { max: String(period), "aria-hidden": "true" });
    const remaining = hint("");
    const tick = () => {
      const seconds = Math.ceil((ends - Date.now()) / 1000);
      bar.value = Math.max(seconds, 0);
      remaining.textContent = say("codeLasts", { seconds });
      if (seconds > 0) return;
      clearInterval(timer);
      offer();
      // Each code is a request, so none is fetched for a screen that nobody sees.
      if (!document.hidden) show().catch(() => {});
    };
    const digits = element("p", { class: "secret large" }, code);
    fill(content, digits, bar, remaining, copyButton(say("copyCode"), code));
    clearInterval(timer);
    timer = setInterval(tick, 500);
    bar.value = secondsLeft;
    remaining.textContent = say("codeLasts", { seconds: secondsLeft });
  }
  offer();
  return card(say("oneTimeCode"), content);
}

/** @param {Name} name */
export function noteCard(name) {
  const content = element("div", { class: "stack close" });
  const show = async () => {
    const { text } = await call("note", name);
    fill(content, element("p", { class: "secret prose" }, text), copyButton(say("copyNote"), text));
  };
  fill(content, button(say("showNote"), show, "plain", "show"));
  return card(say("note"), content);
}
