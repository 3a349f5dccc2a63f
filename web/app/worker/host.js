// What the module asks of the browser, apart from storage. Each call blocks, as the core expects.

/** Long enough to send a re-key of the largest account over a slow link. */
const LARGE_TIMEOUT_MS = 300_000;
const SMALL_TIMEOUT_MS = 30_000;
const SMALL_BYTES = 64 << 10;

/**
 * Sends one request, without cookies, and throws if no reply can be read.
 * @param {string} url
 * @param {string} headers A JSON object.
 * @param {Uint8Array<ArrayBuffer> | undefined} body
 * @param {number} limit The largest reply, in bytes.
 */
export function send(url, headers, body, limit) {
  const request = new XMLHttpRequest();
  request.open(body ? "POST" : "GET", url, false);
  request.responseType = "arraybuffer";
  const isLarge = (body?.length ?? 0) > SMALL_BYTES;
  request.timeout = isLarge ? LARGE_TIMEOUT_MS : SMALL_TIMEOUT_MS * (limit > SMALL_BYTES ? 2 : 1);
  if (body) request.setRequestHeader("content-type", "application/json");
  for (const [name, value] of Object.entries(JSON.parse(headers))) {
    request.setRequestHeader(name, value);
  }
  request.send(body);
  // A redirect can't be refused here, but where it led is not the server.
  if (request.responseURL !== new URL(url).href) throw new Error("the request was redirected");
  const reply = new Uint8Array(request.response ?? 0);
  if (reply.length > limit) throw new Error("the reply is too large");
  return { status: request.status, body: reply };
}

export function now() {
  return Date.now();
}

/** The date on this phone, such as 2031-05-09. */
export function today() {
  return new Date(Date.now() - new Date().getTimezoneOffset() * 60_000).toISOString().slice(0, 10);
}

/**
 * A worker can't sleep without shared memory. The core waits only briefly, between retries.
 * @param {number} milliseconds
 */
export function pause(milliseconds) {
  const end = performance.now() + milliseconds;
  while (performance.now() < end) continue;
}

/** @param {string} message Progress or a notice for the page, in JSON. */
export function tell(message) {
  postMessage(JSON.parse(message));
}
