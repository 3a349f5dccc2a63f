// Serves one whole version of the app from a cache, and receives shared addresses.

/* global RELEASE -- The build puts this version's name and its files' hashes here. */
// @ts-expect-error: see above
const release = /** @type {{ name: string, files: Record<string, string> }} */ (RELEASE);

const worker = /** @type {ServiceWorkerGlobalScope} */ (/** @type {unknown} */ (self));
const { scope } = worker.registration;
const CACHE = `${scope} ${release.name}`;
const PAGE = `${scope}index.html`;

/** What another app has shared. It stays in memory, out of every address, history and log. */
let shared = "";

worker.addEventListener("install", (event) => event.waitUntil(fillCache()));
worker.addEventListener("activate", (event) => event.waitUntil(dropOtherCaches()));

worker.addEventListener("message", ({ data, ports: [reply] }) => {
  if (data === "switch") worker.skipWaiting();
  if (data === "shared") {
    reply?.postMessage(shared);
    shared = "";
  }
});

worker.addEventListener("fetch", (event) => {
  const { request } = event;
  const [address = ""] = request.url.split(/[?#]/);
  if (!address.startsWith(scope)) return;
  const name = address.slice(scope.length) || "index.html";
  if (name === "share" && request.method === "POST") {
    event.respondWith(receive(request));
  } else if (Object.hasOwn(release.files, name)) {
    event.respondWith(serve(name));
  }
});

/** `addAll` stores every file or none, and refuses one that belongs to another version. */
async function fillCache() {
  const cache = await caches.open(CACHE);
  await cache.addAll(Object.keys(release.files).map(requestFor));
}

async function dropOtherCaches() {
  const others = (await caches.keys()).filter((name) => name.startsWith(`${scope} `));
  await Promise.all(others.filter((name) => name !== CACHE).map((name) => caches.delete(name)));
  await worker.clients.claim();
}

/** @param {string} name */
function requestFor(name) {
  // Some hosts redirect "index.html" to "./", and a redirected reply can't answer a navigation.
  const address = scope + name === PAGE ? scope : scope + name;
  return new Request(address, { integrity: release.files[name], cache: "no-cache" });
}

/** @param {string} name */
async function serve(name) {
  const { url } = requestFor(name);
  return (await caches.match(url, { cacheName: CACHE, ignoreVary: true })) ?? fetch(url);
}

/** @param {Request} request */
async function receive(request) {
  const form = await request.formData().catch(() => new FormData());
  const text = String(form.get("url") || form.get("text") || "").slice(0, 4096);
  // Android's browsers share an address as text, sometimes after the page's title.
  shared = text.split(/\s+/).find((word) => word.includes("://")) ?? text.trim();
  return Response.redirect(scope, 303);
}
