// Requests and their replies over a port: to the host, to a document, or to the background.

import { Failure } from "./failure.js";

/**
 * @typedef {object} Reply
 * @property {number} id
 * @property {any} [ok]
 * @property {import("./failure.js").FailureData} [error]
 */

export class Channel {
  /** @type {Map<number, (reply: Omit<Reply, "id">) => void>} */
  #waiting = new Map();
  #lastId = 0;
  #port;
  #closedKind;
  open = true;

  /**
   * @param {chrome.runtime.Port} port
   * @param {string} closedKind the failure of each request once the other end has gone
   */
  constructor(port, closedKind) {
    this.#port = port;
    this.#closedKind = closedKind;
    port.onMessage.addListener((/** @type {Reply} */ reply) => {
      this.#waiting.get(reply.id)?.(reply);
      this.#waiting.delete(reply.id);
    });
    port.onDisconnect.addListener(() => {
      // Firefox puts the cause on the port.
      const cause = chrome.runtime.lastError ?? /** @type {{ error?: Error }} */ (port).error;
      this.#end(cause?.message);
    });
  }

  get busy() {
    return this.#waiting.size > 0;
  }

  /**
   * @param {object} request
   * @returns {Promise<any>}
   */
  ask(request) {
    return new Promise((resolve, reject) => {
      const id = ++this.#lastId;
      this.#waiting.set(id, ({ ok, error }) => (error ? reject(new Failure(error)) : resolve(ok)));
      try {
        this.#port.postMessage({ id, ...request });
      } catch {
        this.#end();
      }
    });
  }

  close() {
    this.#port.disconnect();
    this.#end();
  }

  /** @param {string} [message] */
  #end(message) {
    this.open = false;
    for (const answer of this.#waiting.values()) {
      answer({ error: { kind: this.#closedKind, message } });
    }
    this.#waiting.clear();
  }
}
