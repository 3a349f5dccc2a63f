// Makes an entry, once the user has seen the name that it will be filed under.

import { call, session } from "../session.js";
import { button, submitButton } from "../ui/buttons.js";
import { element, fill } from "../ui/element.js";
import { textField } from "../ui/fields.js";
import { replace } from "../ui/navigation.js";
import { announce, hint, screen, warning } from "../ui/screen.js";
import { card } from "../ui/secrets.js";
import { load } from "../ui/tasks.js";
import { say } from "../words/say.js";
import { entry } from "./entry.js";
import { formatFields } from "./format-fields.js";

/**
 * @param {string} text what was searched for
 * @returns {import("../ui/navigation.js").Screen}
 */
export function create(text) {
  return () => {
    const site = textField("site", { hint: say("siteHint"), value: text, autofocus: !text });
    const login = textField("optionalLogin", { hint: say("loginHint") });
    const format = formatFields();
    const filing = element("div", { class: "stack", "aria-live": "polite" });
    let shownName = "";

    const showName = async () => {
      const typed = site.input.value;
      const found = await nameFor(typed).catch(() => undefined);
      if (typed !== site.input.value) return;
      shownName = found?.name ?? "";
      const useParent = () => {
        site.input.value = found?.parent ?? typed;
        return showName();
      };
      fill(filing, found && filingCard(found, useParent));
    };
    site.input.addEventListener("input", showName);

    const root = screen({
      title: say("create"),
      body: [site.root, filing, login.root, format.root],
      actions: [submitButton(say("createSubmit"))],
      async submit() {
        const seen = shownName;
        const chosen = { site: site.read(), format: format.read() };
        if ((await call("preview", chosen)).site !== seen) return showName();
        const made = await call("create", { ...chosen, login: login.input.value.trim() });
        const { matches } = made.created ? { matches: [] } : await call("search", { text: seen });
        const row = matches.find((each) => each.site === made.site && each.login === made.login);
        session.query = "";
        announce(say(made.created ? "created" : "alreadyThere"));
        replace(entry(row ?? { site: made.site, login: made.login }));
      },
    });
    load(showName);
    return root;
  };
}

/** @param {string} text */
async function nameFor(text) {
  const { site: name, parent } = await call("preview", { site: text });
  const { matches } = await call("search", { text: name });
  return { name, parent, servedBy: matches[0]?.site };
}

/**
 * @param {Awaited<ReturnType<typeof nameFor>>} found
 * @param {() => unknown} useParent
 */
function filingCard({ name, parent, servedBy }, useParent) {
  const offersParent = parent && !servedBy;
  return card(
    say("filedUnder"),
    element("p", { class: "name" }, name),
    servedBy === name && hint(say("siteHasEntry")),
    servedBy !== name && servedBy && warning(say("wouldHide", { site: servedBy })),
    offersParent && button(say("useParent", { site: parent }), useParent),
  );
}
