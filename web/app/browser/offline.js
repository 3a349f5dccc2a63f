// The page's side of the service worker: installing it, changing version, and shared addresses.

/** A service worker that does not answer must not keep the app from starting. */
const PATIENCE_MS = 3000;

/** Caches this version, or fetches a newer one, in the background. The app works without. */
export function keepOffline() {
  navigator.serviceWorker
    ?.register("sw.js")
    .then((registration) => registration.update())
    .catch(() => {});
}

/**
 * Moves to a newer version, if one is wholly cached. Call it only while the app is locked.
 * @returns {Promise<boolean>} whether the page must now be reloaded
 */
export async function switchVersion() {
  const registration = await navigator.serviceWorker?.getRegistration().catch(() => undefined);
  const waiting = registration?.waiting;
  if (!waiting) return false;
  return new Promise((resolve) => {
    navigator.serviceWorker.addEventListener("controllerchange", () => resolve(true));
    setTimeout(resolve, PATIENCE_MS, false);
    waiting.postMessage("switch");
  });
}

/** @returns {Promise<string>} what another app has just shared with this one, or "" */
export async function takeShared() {
  const controller = navigator.serviceWorker?.controller;
  if (!controller) return "";
  return new Promise((resolve) => {
    const { port1, port2 } = new MessageChannel();
    port1.onmessage = ({ data }) => resolve(data);
    setTimeout(resolve, PATIENCE_MS, "");
    controller.postMessage("shared", [port2]);
  });
}

/** Whether this is a tab in iOS, whose storage the Home Screen app will not see. */
export function mustInstallFirst() {
  return Reflect.get(navigator, "standalone") === false && navigator.maxTouchPoints > 0;
}
