import { existsSync, readdirSync } from 'node:fs';
import js from '@eslint/js';
import globals from 'globals';
import typescript from 'typescript-eslint';

const BASE = ['model', 'support'];
const ANYWHERE = ['declarations', 'config', 'schedule', 'resources', 'watch', ...BASE];
const SPOKEN = ['protocol', 'jest', ...ANYWHERE];

/** Each folder of src, with the others that it may import. docs/design/architecture.md says what each is. */
const MAY_IMPORT = {
  cli: ['discover', 'project', 'runner', 'keeper/store', ...SPOKEN],
  discover: ['project', ...SPOKEN],
  project: ['runner', ...SPOKEN],
  environment: ['runner', 'worker', ...SPOKEN],
  runner: ['worker', ...SPOKEN],
  worker: SPOKEN,
  sandbox: ['protocol'],
  compiler: ['protocol', 'jest', ...BASE],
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

const inResources = (name) => new URL(`src/resources/${name}`, import.meta.url);
const FOLDERS = readdirSync(inResources('')).filter((name) => !name.endsWith('.ts'));
/** The other folders hold what several kinds share. */
const KINDS = FOLDERS.filter(
  (name) => existsSync(inResources(`${name}/kind.ts`)) && name !== 'database',
);
/** Those whose name is no everyday word. The PostgreSQL lock store is not a kind. */
const SERVERS = KINDS.filter((name) => !['path', 'port'].includes(name));
const anyOf = (names) => `(${names.join('|')})`;

function noImportOf(pattern, message) {
  // A selector cannot hold a slash.
  const path = `/${pattern.replaceAll('/', '\\u002f')}/`;
  return [
    `[source.value=${path}]`,
    `CallExpression[callee.name='require'][arguments.0.value=${path}]`,
  ].map((selector) => ({ selector, message }));
}

const ASK_THE_KIND = 'Only src/resources may know one kind from another. Add to its Kind instead.';
const kindsAreUnknown = [
  ...noImportOf(`/resources/${anyOf(FOLDERS)}(/|$)`, ASK_THE_KIND),
  ...[
    `Literal[value=/^${anyOf(SERVERS)}$/]`,
    `BinaryExpression[left.property.name='type'][right.value=/^${anyOf(KINDS)}$/]`,
    `BinaryExpression[left.name='type'][right.value=/^${anyOf(KINDS)}$/]`,
    `:matches(MemberExpression[object.name='KINDS'], ImportSpecifier[imported.name='KINDS'])`,
  ].map((selector) => ({ selector, message: ASK_THE_KIND })),
];

const errorsAreLogged = [
  'CatchClause[param=null]',
  "CallExpression[callee.property.name='catch'] > ArrowFunctionExpression[params.length=0]",
].map((selector) => ({ selector, message: 'Use attempt, dropError or orElse, which log it.' }));

function restrictionsOn(folder) {
  const allowed = MAY_IMPORT[folder];
  const others = Object.keys(MAY_IMPORT).filter((other) => other !== folder);
  return [
    ...errorsAreLogged,
    ...noImportOf(
      `^(\\.\\./)+(?!${[...allowed, '$'].join('|')})${anyOf(others)}(/|$)`,
      `src/${folder} may import only: ${allowed.join(', ') || 'nothing'}.`,
    ),
    ...(folder === 'resources'
      ? noImportOf(`^\\.\\.?/${anyOf(KINDS)}(/|$)`, 'Only kinds.ts may import a kind.')
      : kindsAreUnknown),
  ];
}

const importsPointOneWay = Object.keys(MAY_IMPORT).map((folder) => ({
  files: [`src/${folder}/**`],
  ignores: ['src/resources/kinds.ts'],
  rules: { 'no-restricted-syntax': ['error', ...restrictionsOn(folder)] },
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
    files: ['src/**/*.{ts,mts}'],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-floating-promises': 'error',
    },
  },
  importsPointOneWay,
);
