// The entries, and the field that searches them.

import { call, session } from "../session.js";
import { button, choice, iconButton } from "../ui/buttons.js";
import { element, fill } from "../ui/element.js";
import { VERBATIM } from "../ui/fields.js";
import { open, redraw } from "../ui/navigation.js";
import { hint, list, screen, warning } from "../ui/screen.js";
import { load } from "../ui/tasks.js";
import { say } from "../words/say.js";
import { create } from "./create.js";
import { entry } from "./entry.js";
import { noticeWarnings, rollback, warningWithAction } from "./notices.js";
import { changePassphrase } from "./passphrase.js";
import { beginRekey } from "./rekey.js";
import { settings } from "./settings.js";
import { lockButton } from "./tools.js";

/** @import { Calls, Row } from "../worker/api.js" */

/** More rows than this make typing slow, and nobody scrolls through them. */
const MOST_ROWS = 200;

/** After this long, coming back to the list asks the server for it again. */
const LISTING_MS = 60_000;

let toldOfRollback = false;
let scrolled = 0;

/** @type {import("../ui/navigation.js").Screen} */
export function home(left) {
  left.addEventListener("abort", () => (scrolled = scrollY));
  const warnings = element("div", { class: "stack" });
  const results = element("div", { class: "stack results" });
  const query = element("input", {
    type: "search",
    name: "search",
    placeholder: say("search"),
    "aria-label": say("search"),
    maxlength: "4096",
    value: session.query,
    ...VERBATIM,
  });
  const search = async () => {
    const text = (session.query = query.value);
    if (!session.listing) return;
    const found = await call("search", { text });
    if (text === query.value) fill(results, ...resultsOf(found, text.trim()));
  };
  query.addEventListener("input", () =>
    search().then(
      () => scrollTo(0, 0),
      () => {},
    ),
  );

  const add = iconButton("add", say("create"), () => open(create(query.value)), "primary");
  const root = screen({
    title: say("homeTitle"),
    tools: [
      iconButton("renew", say("refresh"), refresh),
      iconButton("settings", say("settings"), () => open(settings)),
      lockButton(),
    ],
    body: [warnings, results],
    actions: [element("div", { class: "row" }, query, add)],
    submit: () => query.blur(),
  });
  load(async () => {
    const { unreadable } = await listing().catch((error) => {
      fill(results, button(say("tryAgain"), refresh));
      throw error;
    });
    const unopened = unreadable > 0 && warning(say("unreadableNotice", { count: unreadable }));
    fill(warnings, ...noticeWarnings(), unfinishedWarning(), unopened);
    await search();
    if (left.aborted) return;
    if (!root.querySelector(".note")) scrollTo(0, scrolled);
    if (session.notices.has("rollback") && !toldOfRollback) {
      toldOfRollback = true;
      open(rollback);
    }
  });
  return root;
}

/** Has the worker fetch the names, unless it has just done so. */
async function listing() {
  if (!session.listing || Date.now() - session.listing.time > LISTING_MS) {
    const { unreadable } = await call("list", {});
    session.listing = { time: Date.now(), unreadable };
  }
  return session.listing;
}

function refresh() {
  session.listing = undefined;
  redraw();
}

/**
 * @param {ReturnType<Calls["search"]>} found
 * @param {string} text
 */
function resultsOf({ site, matches, rows }, text) {
  if (matches.length + rows.length === 0) {
    return [
      element("p", { class: "empty" }, text ? say("noResults") : say("noEntries")),
      site && button(say("createFor", { site }), () => open(create(text)), "plain", "add"),
    ];
  }
  const both = matches.length > 0 && rows.length > 0;
  return [
    list(...matches.map(rowOf)),
    both && element("h2", {}, say("otherResults")),
    list(...rows.slice(0, MOST_ROWS).map(rowOf)),
    rows.length > MOST_ROWS && hint(say("moreResults", { count: rows.length - MOST_ROWS })),
  ];
}

/** @param {Row} row */
function rowOf(row) {
  const [letter] = row.site;
  const initial = element("span", {
    class: "initial",
    "data-letter": letter,
    "aria-hidden": "true",
  });
  const detail = [row.login, ...row.aliases].filter(Boolean).join(" · ");
  const badge = row.pending && element("span", { class: "badge" }, say("pendingBadge"));
  return choice(initial, row.site, detail, () => open(entry(row)), badge);
}

function unfinishedWarning() {
  const { unfinished } = session.state;
  if (unfinished === "rekey")
    return warningWithAction(say("rekeyUnfinished"), say("rekeyAgain"), beginRekey);
  if (unfinished !== "passphrase") return false;
  return warningWithAction(say("passphraseUnfinished"), say("finish"), () =>
    open(changePassphrase),
  );
}
