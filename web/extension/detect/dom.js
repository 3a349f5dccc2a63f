// Walks a page's elements, through shadow roots, in ways that the page cannot redirect.
//
// A form's inputs shadow its properties: with <input name="parentNode">, `form.parentNode` is that
// input. So whatever may be a form or a document is read through the prototypes.

/** The built-in elements that can have a shadow root. Custom elements all can. */
const HOSTS = new Set(
  "article aside blockquote body div footer h1 h2 h3 h4 h5 h6 header main nav p section span".split(
    " ",
  ),
);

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

/**
 * An element's shadow root. A closed one opens only to an extension.
 * @param {Element} element
 * @returns {ShadowRoot | null}
 */
export function shadowRootOf(element) {
  const tag = tagOf(element);
  if (!HOSTS.has(tag) && !tag.includes("-")) return null;
  if (!(element instanceof HTMLElement)) return null;
  return (
    element.shadowRoot ??
    /** @type {any} */ (element).openOrClosedShadowRoot ??
    /** @type {any} */ (globalThis).chrome?.dom?.openOrClosedShadowRoot?.(element) ??
    null
  );
}

/**
 * Every element below `root` in the page's order, with those in shadow roots.
 * @param {Document | ShadowRoot | Element} root
 * @returns {Generator<Element>}
 */
export function* walk(root) {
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
