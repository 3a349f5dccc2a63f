// What the screens need to know about entries and this page.

import { sameName } from "../name.js";
import { say } from "../words.js";
import { popup } from "./attempt.js";
import { element, field, input } from "./elements.js";

/**
 * Whether the host gave this entry for this page. It checks again before any fill.
 * @param {import("../background/host.js").Name} entry
 */
export function servesPage(entry) {
  return popup.overview.matches.some((it) => sameName(it.entry, entry));
}

/**
 * The boxes for a new entry's name.
 * @param {string} username the page's
 */
export function nameFields(username) {
  const { sites = [], domain } = popup.overview.site ?? {};
  const options = [...sites]
    .reverse()
    .map((it) => element("option", { selected: it === domain }, it));
  const site = element("select", { name: "site" }, ...options);
  const login = input({ name: "login", value: username, placeholder: say("loginHint") });
  login.autofocus = true;
  return {
    fields: [field(say("site"), site), field(say("login"), login)],
    read: () => ({ site: site.value, login: login.value.trim() }),
  };
}
