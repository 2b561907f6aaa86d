import js from '@eslint/js';
import vue from 'eslint-plugin-vue';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import ts from 'typescript-eslint';

/** Imports point down this list, never up. */
const LAYERS = [
  ['entries'],
  ['react', 'vue', 'tanstack', 'testing'],
  ['bindings'],
  ['live'],
  ['client'],
  ['subscriptions'],
  ['requests'],
  ['protocols'],
  ['dispatch'],
  ['connection'],
  ['base'],
];

const layering = LAYERS.slice(1).map((folders, index) => ({
  files: folders.map((folder) => `src/${folder}/**`),
  rules: {
    'no-restricted-imports': [
      'error',
      {
        patterns: [
          {
            regex: `\\.\\./(cli|${LAYERS.slice(0, index + 1)
              .flat()
              .join('|')})/`,
            message: 'That is a higher layer.',
          },
        ],
      },
    ],
  },
}));

export default defineConfig(
  { ignores: ['**/dist', '.cache', '.venv'] },
  js.configs.recommended,
  ts.configs.recommended,
  vue.configs['flat/essential'],
  {
    languageOptions: { globals: { ...globals.node, ...globals.browser } },
    rules: {
      curly: ['error', 'multi-line'],
      '@typescript-eslint/no-unused-vars': ['error', { ignoreRestSiblings: true, argsIgnorePattern: '^_' }],
    },
  },
  { files: ['**/*.vue'], languageOptions: { parserOptions: { parser: ts.parser } } },
  {
    files: ['src/**'],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-floating-promises': 'error',
    },
  },
  layering,
  {
    files: ['src/cli/**'],
    rules: {
      'no-restricted-imports': [
        'error',
        {
          patterns: [{ regex: `\\.\\./(${LAYERS.flat().join('|')})/`, message: 'The command stands alone.' }],
        },
      ],
    },
  },
);
