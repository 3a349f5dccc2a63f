// The detector as a classic script, for scoring it on saved pages.

import { findForms } from "./forms.js";

/** The fields of all the page's forms, by role. */
function detect() {
  const forms = findForms();
  return {
    username: forms.flatMap((form) => form.username),
    current: forms.flatMap((form) => form.current),
    new: forms.flatMap((form) => form.new),
  };
}

Object.assign(globalThis, { detect });
