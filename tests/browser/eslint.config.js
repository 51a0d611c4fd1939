// Rules for all JavaScript in the repository. Paths are relative to its root, where `npm run lint` starts ESLint.

import js from "@eslint/js";
import globals from "globals";

export default [
  { ignores: ["target/", ".data/"] },
  js.configs.recommended,
  { rules: { eqeqeq: "error", "no-var": "error", "prefer-const": "error" } },
  { ignores: ["templates/"], languageOptions: { globals: globals.node } },
  // The tests hand functions to the browser.
  { files: ["templates/**", "tests/browser/**"], languageOptions: { globals: globals.browser } },
];
