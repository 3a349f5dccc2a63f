// Reads a page's elements, through shadow roots, in ways that the page cannot redirect.
//
// A form's inputs shadow its properties: with <input name="parentNode">, `form.parentNode` is that
// input. So whatever may be a form or a document is read through the prototypes.

import { MAX_TEXT } from "./words.js";

/** The built-in elements that can have a shadow root. Custom elements all can. */
const HOSTS = new Set(
  "article aside blockquote body div footer h1 h2 h3 h4 h5 h6 header main nav p section span"
    .split(" "),
);

/** Elements whose text is not shown as a part of the page. */
const WITHOUT_PROSE = new Set(["script", "style", "noscript", "option", "textarea", "title"]);

const MAX_NODES = 40;
const MAX_DEPTH = 60;

/**
 * @param {object} prototype
 * @param {string} property
 * @returns {(node: Node) => any}
 */
function getter(prototype, property) {
  const get = Object.getOwnPropertyDescriptor(prototype, property)?.get;
  return (node) => get?.call(node);
}

/** @type {(element: Element) => string} */
export const tagOf = getter(Element.prototype, "localName");
/** @type {(node: Node) => Node | null} */
const parentNodeOf = getter(Node.prototype, "parentNode");
/** @type {(node: Node) => Node | null} */
const firstChildOf = getter(Node.prototype, "firstChild");
/** @type {(node: Node) => Node | null} */
const nextSiblingOf = getter(Node.prototype, "nextSibling");
/** @type {(page: Document) => string} */
export const titleOf = getter(Document.prototype, "title");

const namespaceOf = getter(Element.prototype, "namespaceURI");

/**
 * In Firefox's content scripts, `instanceof` is too slow to ask of every element.
 * @param {Element} element
 */
export function isHtml(element) {
  return namespaceOf(element) === "http://www.w3.org/1999/xhtml";
}

/**
 * An element's shadow root. A closed one opens only to an extension.
 * @param {Element} element
 * @returns {ShadowRoot | null}
 */
export function shadowRootOf(element) {
  const tag = tagOf(element);
  if (!HOSTS.has(tag) && !tag.includes("-")) return null;
  if (!isHtml(element)) return null;
  return (
    element.shadowRoot ??
    /** @type {any} */ (element).openOrClosedShadowRoot ??
    /** @type {any} */ (globalThis).chrome?.dom?.openOrClosedShadowRoot?.(element) ??
    null
  );
}

/** @type {Map<Node, Element[]> | undefined} */
let walked;

/**
 * Runs `read`, in which each root is walked only once. The page can't change meanwhile.
 * @template T
 * @param {() => T} read must not wait for anything
 */
export function walkingOnce(read) {
  walked = new Map();
  try {
    return read();
  } finally {
    walked = undefined;
  }
}

/**
 * Every element below `root` in the page's order, with those in shadow roots.
 * @param {Document | ShadowRoot | Element} root
 * @returns {Iterable<Element>}
 */
export function walk(root) {
  if (!walked) return walkAnew(root);
  const elements = walked.get(root) ?? [...walkAnew(root)];
  walked.set(root, elements);
  return elements;
}

/**
 * @param {Document | ShadowRoot | Element} root
 * @returns {Generator<Element>}
 */
function* walkAnew(root) {
  /** @param {Node} node */
  const below = (node) =>
    Document.prototype.createTreeWalker.call(document, node, NodeFilter.SHOW_ELEMENT);
  const walkers = [below(root)];
  const own = root instanceof Element && shadowRootOf(root);
  if (own) walkers.push(below(own));
  for (let walker; (walker = walkers.at(-1)); ) {
    const element = /** @type {Element | null} */ (walker.nextNode());
    if (!element) {
      walkers.pop();
      continue;
    }
    yield element;
    const shadow = shadowRootOf(element);
    if (shadow) walkers.push(below(shadow));
  }
}

/**
 * The parent element, or the host at the top of a shadow root.
 * @param {Node} node
 * @returns {Element | null}
 */
export function parentOf(node) {
  const parent = parentNodeOf(node);
  if (parent instanceof ShadowRoot) return parent.host;
  return parent instanceof Element ? parent : null;
}

/**
 * The elements around a node, nearest first.
 * @param {Node} node
 */
export function ancestorsOf(node) {
  const ancestors = [];
  for (let it = parentOf(node); it && ancestors.length < MAX_DEPTH; it = parentOf(it)) {
    ancestors.push(it);
  }
  return ancestors;
}

/**
 * The starts of some attributes, with spaces between them.
 * @param {Element} element
 * @param {string[]} names
 */
export function attributes(element, ...names) {
  return names
    .map((name) => Element.prototype.getAttribute.call(element, name)?.slice(0, MAX_TEXT).trim())
    .filter(Boolean)
    .join(" ");
}

/**
 * The start of the text in an element, with the descriptions of its images.
 * @param {Element} element
 */
export function textOf(element) {
  const show = NodeFilter.SHOW_ELEMENT | NodeFilter.SHOW_TEXT;
  const walker = Document.prototype.createTreeWalker.call(document, element, show);
  let text = "";
  for (let count = 0, node; count < MAX_NODES && (node = walker.nextNode()); count++) {
    if (node instanceof HTMLImageElement) text += ` ${attributes(node, "alt")}`;
    else if (node instanceof Text) text += ` ${proseOf(node)}`;
  }
  return text.trim().slice(0, MAX_TEXT);
}

/**
 * The start of the text that stands directly in an element, and not in its children.
 * @param {Element} element
 */
export function ownTextOf(element) {
  let text = "";
  let node = firstChildOf(element);
  for (let count = 0; node && count < MAX_NODES; count++, node = nextSiblingOf(node)) {
    if (node instanceof Text) text += ` ${proseOf(node)}`;
  }
  return text.trim().slice(0, MAX_TEXT);
}

/**
 * The nearest text on one side of an input, short of the next control, and how many levels above
 * the input's parent the two meet.
 * @param {HTMLInputElement} input
 * @param {"previousNode" | "nextNode"} step
 */
export function textBeside(input, step) {
  const show = NodeFilter.SHOW_ELEMENT | NodeFilter.SHOW_TEXT;
  const walker = Document.prototype.createTreeWalker.call(document, input.getRootNode(), show);
  walker.currentNode = input;
  for (let count = 0, node; count < MAX_NODES && (node = walker[step]()); count++) {
    if (node instanceof HTMLInputElement && node.type !== "hidden") break;
    if (node instanceof HTMLSelectElement) break;
    let text = node instanceof HTMLImageElement ? attributes(node, "alt") : "";
    if (node instanceof Text) text = proseOf(node);
    // Marks such as "*" and ":" are passed over.
    if (!/[a-z\u00c0-\u1fff\u3041-\ud7ff]/i.test(text)) continue;
    const around = ancestorsOf(node);
    if (around.slice(0, 3).some((it) => /^(a|button)$/.test(tagOf(it)))) continue;
    return { text, levels: ancestorsOf(input).findIndex((it) => around.includes(it)) };
  }
  return { text: "", levels: Infinity };
}

/** @param {Text} node */
function proseOf(node) {
  const parent = parentOf(node);
  if (parent && WITHOUT_PROSE.has(tagOf(parent))) return "";
  return node.substringData(0, 2 * MAX_TEXT).trim();
}

/**
 * Whether the page's styles let an element be drawn. This is evidence, and no safety check.
 * @param {Element} element
 */
export function isRendered(element) {
  return Element.prototype.checkVisibility.call(element, { checkVisibilityCSS: true });
}
