// Paths are relative to the top of the repository, where `lint` runs ESLint.
import js from "@eslint/js";
import globals from "globals";

export default [
    js.configs.recommended,
    { rules: { curly: "error", eqeqeq: "error", "no-var": "error", "prefer-const": "error" } },
    { files: ["tests/interop/**"], languageOptions: { globals: globals.nodeBuiltin } },
    {
        files: ["server/**/*.js"],
        languageOptions: { globals: globals.browser },
        rules: {
            "no-restricted-properties": [
                "error",
                ...["innerHTML", "outerHTML", "insertAdjacentHTML"].map((property) => ({
                    property,
                    message: "What a peer sends must never become markup.",
                })),
            ],
        },
    },
];
