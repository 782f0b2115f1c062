import js from '@eslint/js';
import globals from 'globals';
import typescript from 'typescript-eslint';

/** The folders of src, from the top down. Each imports only from those after it. */
const LAYERS = [
  'cli',
  'discover',
  'environment',
  'sequencer',
  'test',
  'runner',
  'report',
  'dispatch',
  'worker',
  'file',
  'module-cache',
  'keeper',
  'resources',
  'locks',
  'schedule',
  'claims',
  'config',
  'events',
  'jest',
  'support',
];

const importsPointDown = LAYERS.slice(1).map((layer, index) => ({
  files: [`src/${layer}/**`],
  rules: {
    'no-restricted-imports': [
      'error',
      {
        patterns: [
          {
            regex: `^(\\.\\./)+(${LAYERS.slice(0, index + 1).join('|')})/`,
            message: 'Imports point down the list in eslint.config.mjs.',
          },
        ],
      },
    ],
  },
}));

export default typescript.config(
  { ignores: ['dist', 'coverage'] },
  js.configs.recommended,
  typescript.configs.recommended,
  {
    languageOptions: { globals: { ...globals.node, ...globals.jest } },
    // `require` inside a function is how modules load only when they are needed.
    rules: {
      '@typescript-eslint/no-require-imports': 'off',
      curly: ['error', 'multi-line'],
      eqeqeq: 'error',
      'no-sequences': ['error', { allowInParentheses: false }],
    },
  },
  {
    files: ['src/**/*.ts'],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-floating-promises': 'error',
    },
  },
  importsPointDown,
);
