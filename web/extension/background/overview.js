// What the popup is told about its tab when it opens.

import { dataOf } from "../failure.js";
import { sameName } from "../name.js";
import { askHost, unlocking } from "./host.js";
import { matchesForStatedName, obviousMatch } from "./login.js";
import { notePendingAmong, pendingChanges } from "./pending-changes.js";
import {
  chosen,
  created,
  interrupted,
  missedChange,
  unseenFailure,
  unseenMatches,
} from "./recent.js";

/** @typedef {import("./visit.js").Visit} Visit */
/** @typedef {import("./host.js").Site} Site */
/** @typedef {import("./host.js").Match} Match */
/** @typedef {import("../failure.js").FailureData} FailureData */
/** @typedef {Awaited<ReturnType<typeof overviewOf>>} Overview */

const MOST_FRAMES = 3;

/** @param {Visit} visit */
export async function overviewOf(visit) {
  /** @type {Site | null} */
  let site = null;
  /** @type {Match[]} */
  let matches = [];
  /** @type {Awaited<ReturnType<typeof closedFramesOf>>} */
  let closedFrames = [];
  /** @type {FailureData | null} What keeps the popup from doing anything else. */
  let obstacle = unlocking ? { kind: "unlocking" } : null;
  let confirmsEachUse = false;
  const failure = unseenFailure.take(visit.tabId) ?? null;
  const found = unseenMatches.take(visit.tabId);
  try {
    if (!obstacle) {
      const status = await askHost("status", { page: visit.page });
      site = status.site;
      confirmsEachUse = status.confirm === true;
      if (status.state !== "unlocked") obstacle = { kind: status.state };
      // Finding that out again would take seconds, or another dialog.
      else if (failure?.kind === "unreachable" || failure?.kind === "declined") obstacle = failure;
    }
    if (!obstacle && site) {
      const isKnown = found && found.url === visit.page?.url;
      ({ matches } = isKnown ? found : await askHost("matches", { page: visit.page }));
      if (!isKnown) notePendingAmong(matches);
      if (visit.purpose === "none") closedFrames = await closedFramesOf(visit);
    }
  } catch (error) {
    obstacle = dataOf(error);
  }

  const last = created.get(visit.tabId)?.entry;
  const left = interrupted.take(visit.tabId);
  const logsIn = visit.purpose === "login" || visit.purpose === "username";
  return {
    site,
    matches,
    obstacle,
    closedFrames,
    failure,
    confirmsEachUse,
    interrupted: left && left.url === visit.page?.url ? left.request : null,
    pendingChanges,
    missedChange: missedChange.get(visit.tabId) ?? null,
    namesOtherAccount:
      logsIn && matches.length > 0 && matchesForStatedName(visit, matches).length === 0,
    purpose: visit.purpose,
    loginForm: visit.formForLogin ?? null,
    newPasswordForm: visit.formForNewPassword ?? null,
    typedForm: visit.formWithTypedPassword ?? null,
    hasCodeField: visit.hasCodeField,
    hasSandbox: visit.hasSandbox,
    likeliest: obviousMatch(visit, matches)?.entry ?? chosen.get(visit.tabId) ?? null,
    justCreated: matches.find(({ entry }) => sameName(entry, last))?.entry ?? null,
  };
}

/**
 * The frames that the user could let the extension into, the likeliest first.
 * @param {Visit} visit
 */
async function closedFramesOf(visit) {
  const frames = [...visit.closedFrames].sort((a, b) => Number(b.focused) - Number(a.focused));
  const origins = [...new Set(frames.map((it) => it.claimedOrigin))].slice(0, 4 * MOST_FRAMES);
  const offers = [];
  for (const url of origins) {
    const { protocol, hostname } = new URL(url);
    // The page wrote this name, and a `*` in it would ask for every site.
    if (!/^([a-z0-9_.-]+|\[[0-9a-f:]+\])$/.test(hostname)) continue;
    const pattern = `${protocol}//${hostname}/*`;
    // Such a frame has moved on to some other origin, which there is no way to learn.
    if (await chrome.permissions.contains({ origins: [pattern] })) continue;
    /** @type {{ site: Site | null }} */
    const { site } = await askHost("status", { page: { ...visit.page, url } });
    if (site) offers.push({ pattern, hostname, isForeign: site.questions.includes("cross_site") });
  }
  const cursorFirst = frames[0]?.focused ? offers.splice(0, 1) : [];
  offers.sort((a, b) => Number(a.isForeign) - Number(b.isForeign));
  return [...cursorFirst, ...offers].slice(0, MOST_FRAMES);
}
