import js from '@eslint/js';
import globals from 'globals';
import typescript from 'typescript-eslint';

const BASE = ['model', 'support'];
const ANYWHERE = ['declarations', 'config', 'schedule', 'resources', 'watch', ...BASE];
const SPOKEN = ['protocol', 'jest', ...ANYWHERE];

/** Each folder of src, with the others that it may import. docs/architecture.md says what each is. */
const MAY_IMPORT = {
  cli: ['discover', 'project', 'runner', 'keeper/store', ...SPOKEN],
  discover: ['project', ...SPOKEN],
  project: ['runner', ...SPOKEN],
  environment: ['runner', 'worker', ...SPOKEN],
  runner: ['worker', ...SPOKEN],
  worker: SPOKEN,
  sandbox: ['protocol'],
  keeper: ['protocol', 'config', 'resources', ...BASE],
  protocol: ['jest', ...BASE],
  jest: BASE,
  declarations: BASE,
  config: ['resources', ...BASE],
  schedule: BASE,
  resources: ['watch', ...BASE],
  watch: BASE,
  model: ['support'],
  support: [],
};

const importsPointOneWay = Object.entries(MAY_IMPORT).map(([folder, allowed]) => {
  const others = Object.keys(MAY_IMPORT).filter((other) => other !== folder);
  const forbidden = `^(\\.\\./)+(?!${[...allowed, '$'].join('|')})(${others.join('|')})(/|$)`;
  // A selector cannot hold a slash.
  const path = `/${forbidden.replaceAll('/', '\\u002f')}/`;
  const message = `src/${folder} may import only: ${allowed.join(', ') || 'nothing'}.`;
  return {
    files: [`src/${folder}/**`],
    rules: {
      'no-restricted-syntax': [
        'error',
        { selector: `[source.value=${path}]`, message },
        { selector: `CallExpression[callee.name='require'][arguments.0.value=${path}]`, message },
      ],
    },
  };
});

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
  importsPointOneWay,
);
