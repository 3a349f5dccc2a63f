// Logging in: the name, the password, or the one-time code, whichever the page asks for.

import { Failure } from "../failure.js";
import { sameName } from "../name.js";
import { askHost } from "./host.js";
import { notePendingAmong } from "./pending-changes.js";
import { chosen, unseenMatches } from "./recent.js";

/** @typedef {import("./visit.js").Visit} Visit */
/** @typedef {import("./host.js").Name} Name */
/** @typedef {import("./host.js").Match} Match */
/** @typedef {{ site: import("./host.js").Site, matches: Match[], password?: string | null }} Found */

/**
 * Does what the shortcut promises, unless the user has to choose or to answer.
 * @param {Visit} visit
 * @returns {Promise<boolean>} whether it filled something
 */
export async function logIn(visit) {
  const { purpose } = visit;
  if (purpose !== "login" && purpose !== "username" && purpose !== "code") return false;
  const { page } = visit.forFilling;
  /** @type {Found} */
  const found = await askHost(purpose === "login" ? "login" : "matches", { page });
  notePendingAmong(found.matches);
  const match = obviousMatch(visit, found.matches);
  // While a change is pending, only the user knows which password the site has.
  const isUnsure =
    purpose === "code" ? match?.has_code === false : purpose === "login" && match?.pending;
  if (!match || isUnsure || found.site.questions.length > 0) {
    unseenMatches.set(visit.tabId, { url: page?.url, matches: found.matches });
    return false;
  }

  if (purpose === "code") await fillCode(visit, match.entry);
  else if (found.password) await fillWith(visit, match.entry, found.password);
  else if (purpose === "username" && match.entry.login)
    await fillWith(visit, match.entry, undefined);
  else await fillLogin(visit, match.entry);
  return true;
}

/**
 * The only match that the page's stated name allows, or the one chosen in an earlier step.
 * @param {Visit} visit
 * @param {Match[]} matches
 */
export function obviousMatch(visit, matches) {
  const candidates = matchesForStatedName(visit, matches);
  if (candidates.length === 1) return candidates[0];
  const form = visit.purpose === "code" ? undefined : visit.form();
  if (form?.asksUsername && !form.username) return undefined;
  return candidates.find(({ entry }) => sameName(entry, chosen.get(visit.tabId)));
}

/**
 * All of them if the page names no account. An entry without a login may be any account's.
 * @param {Visit} visit
 * @param {Match[]} matches
 */
export function matchesForStatedName(visit, matches) {
  const stated = visit.purpose === "code" ? undefined : visit.form()?.username;
  if (!stated) return matches;
  const folded = (/** @type {string} */ name) => name.normalize().toLowerCase();
  const named = matches.filter(({ entry }) => folded(entry.login) === folded(stated));
  return named.length > 0 ? named : matches.filter(({ entry }) => !entry.login);
}

/**
 * @param {Visit} visit
 * @param {Name} entry
 */
export async function fillLogin(visit, entry) {
  const request = visit.forFilling;
  if (visit.formForLogin?.kind !== "username") {
    return fillWith(visit, entry, (await askHost("password", { entry, ...request })).password);
  }
  // A first step needs no password, so the host is not asked for one. These are its checks.
  // The questions come first, since `matches` may raise a dialog that closes the popup.
  const { site } = await askHost("status", { page: request.page });
  if (site?.questions.length && !request.confirmed) throw new Failure({ kind: "needs_confirming" });
  /** @type {Found} */
  const { matches } = await askHost("matches", { page: request.page });
  if (!matches.some((it) => sameName(it.entry, entry))) throw new Failure({ kind: "other_site" });
  if (!entry.login) throw new Failure({ kind: "no_login" });
  return fillWith(visit, entry, undefined);
}

/**
 * @param {Visit} visit
 * @param {Name} entry
 */
export async function fillCode(visit, entry) {
  await visit.fillCode((await askHost("code", { entry, ...visit.forFilling })).code);
}

/**
 * @param {Visit} visit
 * @param {Name} entry
 * @param {string | undefined} password
 */
export async function fillWith(visit, entry, password) {
  const form = visit.formForLogin;
  if (!form) throw new Failure({ kind: "field_gone" });
  // A sign-up that failed for some other reason wants the same password again.
  const role = form.kind === "signup" ? "new" : "current";
  await visit.fill(form, { username: entry.login, [role]: password });
  chosen.set(visit.tabId, entry);
}
