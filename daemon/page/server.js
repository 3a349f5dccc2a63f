// The server's emergency routes.

import { encode } from "./base64.js";
import { Failure } from "./failure.js";
import { sign } from "./key.js";

/** @typedef {import("./key.js").RecoveryKey} RecoveryKey */
/** @typedef {{ number: number, en: string, ko: string }} Question */
/** @typedef {{ phone: string, question: { number: number, answer: string } }} Claim */
/** @typedef {{ code?: string, detail?: string, retry_after?: number }} Problem */

const TIMEOUT_MS = 30_000;
const CHALLENGE_TRIES = 3;

/** @returns {Promise<Question[]>} */
export async function questions() {
  return /** @type {{ questions: Question[] }} */ (await call("/v1/questions")).questions;
}

/**
 * @param {Claim} claim
 * @param {RecoveryKey} key
 * @returns {Promise<import("./key.js").Envelope>}
 */
export async function recover(claim, key) {
  return /** @type {import("./key.js").Envelope} */ (await emergency("recover", claim, key));
}

/**
 * @param {Claim} claim
 * @param {boolean} atOnce
 * @param {RecoveryKey | undefined} key
 * @returns {Promise<number>} seconds until the account is erased; 0 if it has been
 */
export async function purge(claim, atOnce, key) {
  const reply = await emergency("purge", { ...claim, at_once: atOnce }, key);
  return /** @type {{ erased_in: number }} */ (reply).erased_in;
}

/**
 * @param {string} phone
 * @param {RecoveryKey} key
 * @returns {Promise<{ was_frozen: boolean, purge_cancelled: boolean }>}
 */
export async function unfreeze(phone, key) {
  const reply = await emergency("unfreeze", { phone }, key);
  return /** @type {{ was_frozen: boolean, purge_cancelled: boolean }} */ (reply);
}

/**
 * Signs whenever there is a key: that gets past a stranger having spent the number's tries.
 * @param {string} name
 * @param {object} fields
 * @param {RecoveryKey | undefined} key
 * @returns {Promise<unknown>}
 */
async function emergency(name, fields, key) {
  const path = `/v1/emergency/${name}`;
  for (let tries = 1; ; tries++) {
    const { challenge } = /** @type {{ challenge: string }} */ (await call("/v1/challenge"));
    const body = JSON.stringify({ challenge, ...fields });
    const headers = new Headers({ "content-type": "application/json" });
    if (key) headers.set("apgs-recovery-signature", encode(await sign(key, challenge, path, body)));
    try {
      return await call(path, { method: "POST", headers, body });
    } catch (error) {
      const stale = error instanceof Failure && error.word === "stale";
      if (!stale || tries === CHALLENGE_TRIES) throw error;
    }
  }
}

/**
 * @param {string} path
 * @param {RequestInit} [request]
 * @returns {Promise<unknown>}
 */
async function call(path, request = {}) {
  let response;
  let reply;
  try {
    // Relative, for a server that a proxy puts under a longer path.
    response = await fetch(`.${path}`, {
      ...request,
      cache: "no-store",
      redirect: "error",
      signal: AbortSignal.timeout(TIMEOUT_MS),
    });
    reply = /** @type {unknown} */ (await response.json());
  } catch {
    throw new Failure(request.method === "POST" ? "noReply" : "unreachable");
  }
  if (!response.ok) throw explain(/** @type {Problem} */ (reply));
  return reply;
}

/**
 * @param {Problem} problem
 * @returns {Failure}
 */
function explain({ code, detail = "", retry_after: seconds = 60 }) {
  switch (code) {
    case "refused":
      return new Failure("refused");
    case "bad-number":
      return new Failure("phoneInvalid");
    case "recovery-key-needed":
      return new Failure("keyMissing");
    case "stale-challenge":
      return new Failure("stale");
    case "locked":
    case "rate-limited":
      return new Failure("tooMany", { seconds });
    default:
      return new Failure("serverSaid", { text: detail });
  }
}
