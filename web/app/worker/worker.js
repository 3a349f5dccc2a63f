// The Web Worker: it carries the page's calls to the module, one at a time.

import load, { Shell } from "./module.js";
import { closeFiles, openFiles } from "./storage.js";

/** These come often, as the user types or holds the camera, and need no storage. */
const WITHOUT_STORAGE = ["derive", "invitationScan", "pairScan", "preview", "search", "strength"];
/** No backup or key is nearly as large, so more of a picked file is never read. */
const MOST_FILE_BYTES = 64 << 10;
const OTHER_TAB = { kind: "other-tab", message: "another tab is using the app; close it" };

const moduleUrl = new URL("module_bg.wasm", import.meta.url).href;
const shell = load({ module_or_path: moduleUrl }).then(() => new Shell());
// A failure may come before the first call, which then reports it.
shell.catch(() => {});
let lastCall = Promise.resolve();

onmessage = ({ data }) => {
  lastCall = lastCall
    .then(() => answer(data.name, data.args))
    .catch((error) => ({ failure: { kind: "internal", message: `the module failed: ${error}` } }))
    .then((reply) => postMessage(reply));
};

/**
 * @param {string} name
 * @param {{ image?: ImageData }} args
 */
async function answer(name, args) {
  const [loaded, json] = await Promise.all([shell, plain(args)]);
  const pixels = new Uint8Array(args.image?.data.buffer ?? new ArrayBuffer(0));
  if (!WITHOUT_STORAGE.includes(name) && !(await openFiles())) {
    const state = { status: "other-tab", server: null, passkeyId: null, unfinished: null };
    return name === "state" ? { result: state } : { failure: OTHER_TAB };
  }
  try {
    return JSON.parse(loaded.call(name, JSON.stringify(json), pixels), withFiles);
  } finally {
    closeFiles();
  }
}

/**
 * The value as JSON can carry it.
 * @param {unknown} value
 * @returns {Promise<unknown>}
 */
async function plain(value) {
  if (typeof value === "string") return value.replace(/\p{Surrogate}/gu, "\ufffd");
  if (value instanceof Blob) {
    // A file that has gone since it was picked is refused as an empty one is.
    const start = value.slice(0, MOST_FILE_BYTES).arrayBuffer();
    return plain(await start.catch(() => new ArrayBuffer(0)));
  }
  if (value instanceof ArrayBuffer) return plain(new Uint8Array(value));
  if (value instanceof Uint8Array) {
    return { hex: Array.from(value, (byte) => byte.toString(16).padStart(2, "0")).join("") };
  }
  if (value instanceof ImageData) return { width: value.width, height: value.height };
  if (Array.isArray(value)) return Promise.all(value.map(plain));
  if (typeof value !== "object" || value === null) return value;
  const fields = Object.entries(value).map(async ([name, field]) => [name, await plain(field)]);
  return Object.fromEntries(await Promise.all(fields));
}

/**
 * @param {string} _name
 * @param {any} value
 */
function withFiles(_name, value) {
  if (typeof value?.hex !== "string") return value;
  const byte = (/** @type {unknown} */ _, /** @type {number} */ at) =>
    parseInt(value.hex.slice(2 * at, 2 * at + 2), 16);
  const bytes = Uint8Array.from({ length: value.hex.length / 2 }, byte);
  return new File([bytes], value.name, { type: value.type });
}
