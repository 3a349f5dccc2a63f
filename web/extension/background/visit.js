// One gesture's view of a tab: the document that it will fill, and that document's forms.

import { Failure } from "../failure.js";
import { reachDocuments } from "./documents.js";

/** @typedef {import("./documents.js").PageDocument} PageDocument */
/** @typedef {import("../content/description.js").FormDescription} FormDescription */
/** @typedef {import("../content/description.js").ChildFrame} ChildFrame */
/** @typedef {FormDescription["kind"] | "code" | "none"} Purpose */

/**
 * Chromium can run the script before it has told the page's process of the gesture. It then refuses,
 * or leaves a frame out without a word.
 */
const RETRY_AFTER_MS = [10, 40, 200];
/** A browser can announce a permission before the frame's process has heard of it. */
const PERMISSION_RETRY_AFTER_MS = [50, 250, 1000];

export class Visit {
  /** Whether the user has answered the questions about this page. */
  confirmed = false;
  #documents;
  #holders = 1;
  /** @type {PageDocument | undefined} */
  #target;

  /** @param {chrome.tabs.Tab} tab */
  static async begin(tab) {
    const look = async () => new Visit(tab, await reachDocuments(tab.id ?? -1));
    let visit = await look();
    for (const pause of RETRY_AFTER_MS) {
      if (!visit.#missesDocument()) break;
      visit.end();
      await new Promise((resolve) => setTimeout(resolve, pause));
      visit = await look();
    }
    return visit;
  }

  /**
   * @param {chrome.tabs.Tab} tab
   * @param {PageDocument[]} documents
   */
  constructor(tab, documents) {
    this.tabId = tab.id ?? -1;
    this.#documents = documents;
    const top = documents.find((it) => it.isTop);
    const shown = documents.filter((it) => isWeb(it.origin) && this.#isShown(it));
    this.#target = shown.sort((a, b) => rank(b) - rank(a))[0];

    // A page that takes no script, such as a PDF, still has entries to copy.
    const topOrigin = top?.origin ?? URL.parse(tab.url ?? "")?.origin ?? "null";
    /** @type {import("./host.js").Page | null} */
    this.page = isWeb(topOrigin)
      ? { url: this.#target?.origin ?? topOrigin, top_url: topOrigin }
      : null;

    const children = shown.flatMap((it) => it.description.frames).filter((it) => it.visible);
    this.hasSandbox = top?.origin === "null" || children.some((it) => it.sandboxed);
    /** The visible frames that the extension has no permission to enter. */
    this.closedFrames = children.filter(
      ({ place, sandboxed, claimedOrigin }) =>
        !sandboxed &&
        isWeb(claimedOrigin) &&
        !documents.some((it) => it.description.place === place),
    );
  }

  /**
   * What the page most likely asks for.
   * @returns {Purpose}
   */
  get purpose() {
    // The user is working in a frame that can't be seen into, so no other form is meant.
    if (this.closedFrames.some((it) => it.focused)) return "none";
    const form = this.form();
    const code = this.#target?.description.code;
    if (code === "focused" || (code === "present" && !hasPassword(form))) return "code";
    return form?.kind ?? "none";
  }

  get hasCodeField() {
    return (this.#target?.description.code ?? "none") !== "none";
  }

  /**
   * The form with the cursor, or else the best one.
   * @param {FormDescription["kind"][]} kinds none stands for all
   */
  form(...kinds) {
    const all = this.#target?.description.forms ?? [];
    const forms = all.filter(({ kind }) => !kinds.length || kinds.includes(kind));
    return forms.find((it) => it.focused) ?? forms[0];
  }

  get formForLogin() {
    return this.form("login", "username") ?? this.form();
  }

  get formForNewPassword() {
    return this.form("signup", "change") ?? this.form("login");
  }

  get formWithTypedPassword() {
    return this.#target?.description.forms.find((it) => it.typed);
  }

  /** The fields of every request whose result will be filled in. */
  get forFilling() {
    if (this.#target && !this.#target.channel.open) throw new Failure({ kind: "page_changed" });
    return { page: this.page, confirmed: this.confirmed };
  }

  /**
   * @param {FormDescription} form
   * @param {import("../content/fill.js").Values} values
   */
  fill(form, values) {
    return this.#send({ ask: "fill", form: this.#indexOf(form), values });
  }

  /** @param {string} code */
  fillCode(code) {
    return this.#send({ ask: "fillCode", code });
  }

  /**
   * @param {FormDescription} form
   * @returns {Promise<string>}
   */
  readPassword(form) {
    return this.#send({ ask: "read", form: this.#indexOf(form) });
  }

  /**
   * A new visit to the same page, for when the extension has been let into another frame. A page
   * that has taken this one's place has had no gesture, and gets no visit.
   */
  async lookAgain() {
    const look = async () => Visit.begin(await chrome.tabs.get(this.tabId));
    let next = await look();
    for (const pause of PERMISSION_RETRY_AFTER_MS) {
      if (next.closedFrames.length < this.closedFrames.length) break;
      next.end();
      await new Promise((resolve) => setTimeout(resolve, pause));
      next = await look();
    }
    // If the top document answers after the new visit has begun, that visit has found it too.
    const top = this.#documents.find((it) => it.isTop);
    if (await top?.channel.ask({ ask: "ping" }).catch(() => false)) return next;
    next.end();
    throw new Failure({ kind: "page_changed" });
  }

  /** Keeps the documents' ports open until one more call of `end`. */
  hold() {
    this.#holders++;
  }

  end() {
    if (--this.#holders > 0) return;
    for (const { channel } of this.#documents) channel.close();
  }

  /** Whether a document is missing that the gesture should have opened. */
  #missesDocument() {
    if (!this.#documents.some((it) => it.isTop)) return this.page !== null;
    const isOwn = (/** @type {ChildFrame} */ it) => it.claimedOrigin === this.page?.top_url;
    return !hasPassword(this.form()) && this.closedFrames.some(isOwn);
  }

  /** @param {FormDescription} form */
  #indexOf(form) {
    return this.#target?.description.forms.indexOf(form) ?? -1;
  }

  /** @param {import("../content/main.js").Request} request */
  async #send(request) {
    const target = this.#target;
    if (!target) throw new Failure({ kind: "field_gone" });
    // The host may have taken minutes, in which a frame can be hidden.
    await Promise.all(
      this.#ancestorsOf(target).map(async ({ channel, description }) => {
        description.frames = (await channel.ask({ ask: "describe" })).frames;
      }),
    );
    const result = this.#isShown(target) && (await target.channel.ask(request));
    if (!result) throw new Failure({ kind: "field_gone" });
    return result;
  }

  /** @param {PageDocument} inner */
  #ancestorsOf(inner) {
    const { place } = inner.description;
    return this.#documents.filter((it) => place.startsWith(`${it.description.place}/`));
  }

  /**
   * Whether each frame from the top down to this one is visible and not sandboxed.
   * @param {PageDocument} inner
   * @returns {boolean}
   */
  #isShown(inner) {
    if (inner.isTop) return isWeb(inner.origin);
    const { place } = inner.description;
    const parentPlace = place.slice(0, place.lastIndexOf("/"));
    // Frames in shadow roots share a place, so all that might be meant must pass.
    const parents = this.#ancestorsOf(inner).filter((it) => it.description.place === parentPlace);
    const frames = parents
      .flatMap((it) => it.description.frames)
      .filter((it) => it.place === place);
    return (
      frames.length > 0 &&
      frames.every((it) => it.visible && !it.sandboxed) &&
      parents.every((it) => this.#isShown(it))
    );
  }
}

/**
 * The cursor counts most, then a password, then any field, and then being the top document.
 * @param {PageDocument} candidate
 */
function rank({ description: { forms, code }, isTop }) {
  const signs = [
    forms.some((it) => it.focused) || code === "focused",
    forms.some(hasPassword),
    forms.length > 0 || code !== "none",
    isTop,
  ];
  return signs.reduce((sum, sign) => 2 * sum + Number(sign), 0);
}

/** @param {FormDescription | undefined} form */
function hasPassword(form) {
  return form !== undefined && form.kind !== "username";
}

/** @param {string} origin */
function isWeb(origin) {
  return /^https?:\/\//.test(origin);
}
