// Run from the project's root, by scripts/lint-web.

import js from "@eslint/js";
import globals from "globals";

const MARKUP = ["innerHTML", "outerHTML", "insertAdjacentHTML"];
const STORAGE = ["localStorage", "sessionStorage", "indexedDB"];

export default [
  js.configs.recommended,
  {
    languageOptions: { globals: globals.browser },
    rules: {
      eqeqeq: "error",
      "no-console": "error",
      "no-eval": "error",
      "no-restricted-globals": ["error", ...STORAGE],
      "no-restricted-properties": ["error", ...MARKUP.map((property) => ({ property }))],
      "no-shadow": "error",
      "prefer-const": "error",
    },
  },
  {
    files: ["web/extension/**"],
    languageOptions: { globals: globals.webextensions },
  },
  {
    files: ["web/{tests,tools}/**"],
    languageOptions: { globals: { ...globals.node, ...globals.webextensions } },
    rules: {
      "no-console": "off",
      "no-restricted-globals": "off",
      "no-restricted-properties": "off",
    },
  },
];
