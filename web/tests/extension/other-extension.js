// Someone else's extension, which tries to reach our host and our background script.

import { createHash } from "node:crypto";
import fs from "node:fs";
import path from "node:path";

import { scratchFolder } from "../support/programs.js";

const GECKO_ID = "other@test.invalid";

function background() {
  chrome.runtime.onMessage.addListener(({ host, extension }, _, respond) => {
    const port = host ? chrome.runtime.connectNative(host) : chrome.runtime.connect(extension);
    port.onMessage.addListener((reply) => respond({ reply }));
    port.onDisconnect.addListener(() => {
      respond({ refusal: (chrome.runtime.lastError ?? port.error)?.message });
    });
    port.postMessage(host ? { op: "search", text: "" } : { name: "search", args: [""] });
    return true;
  });
}

/** Lets a test give the orders, through a page of other.example. */
function content() {
  addEventListener("message", async ({ data, ports }) => {
    if (data.host || data.extension) ports[0].postMessage(await chrome.runtime.sendMessage(data));
  });
}

export class OtherExtension {
  folder = fs.realpathSync(scratchFolder());

  constructor() {
    const manifest = {
      manifest_version: 3,
      name: "Other",
      version: "1",
      browser_specific_settings: { gecko: { id: GECKO_ID } },
      permissions: ["nativeMessaging"],
      background: { service_worker: "background.js", scripts: ["background.js"] },
      content_scripts: [
        { matches: ["https://other.example/*"], js: ["content.js"], run_at: "document_start" },
      ],
    };
    fs.writeFileSync(path.join(this.folder, "manifest.json"), JSON.stringify(manifest));
    for (const script of [background, content]) {
      fs.writeFileSync(path.join(this.folder, `${script.name}.js`), `(${script})()`);
    }
  }

  /** Widens our host's manifest, so that the browser admits this extension too. */
  admit(hostsFolder) {
    const file = path.join(hostsFolder, "org.apgs.browser.json");
    const manifest = JSON.parse(fs.readFileSync(file));
    // Chromium names an extension without a key by the hash of its path.
    const hash = createHash("sha256").update(this.folder).digest("hex").slice(0, 32);
    const id = hash.replace(/./g, (digit) => String.fromCharCode(97 + parseInt(digit, 16)));
    manifest.allowed_origins?.push(`chrome-extension://${id}/`);
    manifest.allowed_extensions?.push(GECKO_ID);
    fs.writeFileSync(file, JSON.stringify(manifest));
  }

  /** `order` names a `host` or an `extension`. It gives the `reply`, or the browser's `refusal`. */
  async call(user, order) {
    await user.visit("other.example", "");
    const send = (data) =>
      new Promise((resolve) => {
        const { port1, port2 } = new MessageChannel();
        port1.onmessage = (event) => resolve(event.data);
        postMessage(data, "*", [port2]);
      });
    return user.browser.evaluate(send, order);
  }
}
