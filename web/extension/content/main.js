// Runs in a document after each gesture of the user, and answers the background over one port.
//
// It listens to nothing of the page's. The browser tells the background whose port this is, and
// closes the port when the document goes, so an answer can't reach the next page.

import { examine, typedPassword } from "./description.js";
import { fillCode, fillForm } from "./fill.js";

/**
 * @typedef {{ ask: "describe" }
 *   | { ask: "ping" }
 *   | { ask: "fill", form: number, values: import("./fill.js").Values }
 *   | { ask: "fillCode", code: string }
 *   | { ask: "read", form: number }} Request
 */

/** @type {import("./description.js").Fields | undefined} */
let fields;

const port = chrome.runtime.connect({ name: "document" });
port.onMessage.addListener(async (/** @type {Request & { id: number }} */ request) => {
  try {
    port.postMessage({ id: request.id, ok: await answer(request) });
  } catch {
    // A page that breaks this script gets nothing, and holds no other frame up.
    port.disconnect();
  }
});

// A page that is kept for the Back button would otherwise still be connected.
const connected = new AbortController();
addEventListener("pagehide", () => port.disconnect(), { signal: connected.signal });
port.onDisconnect.addListener(() => {
  void chrome.runtime.lastError;
  connected.abort();
});

/** @param {Request} request */
function answer(request) {
  if (request.ask === "ping") return true;
  if (request.ask === "describe") {
    const found = examine();
    // Forms are named by their index in the first description.
    fields ??= found.fields;
    return found.description;
  }
  if (request.ask === "fillCode") return fillCode(fields?.code ?? [], request.code);
  const form = fields?.forms[request.form];
  if (!form) return false;
  return request.ask === "fill" ? fillForm(form, request.values) : typedPassword(form);
}
