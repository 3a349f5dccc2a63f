// Keeps a screen's actions above the keyboard in Safari, which lays the keyboard over the page.

/** Other browsers shrink the page, as index.html asks them to, so there the height stays 0. */
export function trackKeyboard() {
  const view = visualViewport;
  if (!view) return;
  const measure = () => {
    const { clientHeight, style } = document.documentElement;
    const covered = view.scale > 1 ? 0 : clientHeight - view.height - view.offsetTop;
    style.setProperty("--keyboard", `${Math.max(Math.floor(covered), 0)}px`);
  };
  view.addEventListener("resize", measure);
  view.addEventListener("scroll", measure);
}
