// The one Trusted Types policy. It allows the app's own two workers, and no markup or script.

/** @typedef {{ createScriptURL(url: string): string | null }} Rules */

export function trustOwnWorkers() {
  const own = [new URL("sw.js", location.href).href, new URL("worker.js", import.meta.url).href];
  /** @type {{ createPolicy(name: string, rules: Rules): void } | undefined} */
  const trustedTypes = Reflect.get(globalThis, "trustedTypes");
  trustedTypes?.createPolicy("default", {
    createScriptURL: (url) => (own.includes(new URL(url, location.href).href) ? url : null),
  });
}
