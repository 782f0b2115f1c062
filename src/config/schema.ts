import { inspect } from 'node:util';
import * as v from 'valibot';
import { MAX_CAPACITY, nameProblem, normalizeName } from '../model/claim';
import type { LanesConfig } from '../model/config';
import { hasVariables } from '../model/variables';
import { KINDS } from '../resources/kinds';
import { portOf } from '../resources/ports';
import { LanesError } from '../support/messages';
import { withoutPasswords } from '../support/passwords';
import { nearest } from '../support/text';
import { isPort } from '../support/urls';

/** `setTimeout` fires at once on anything longer. */
const MAX_TIMEOUT_MS = 2 ** 31 - 1;
const MAX_NAMESPACE_LENGTH = 1024;

type Schema = v.GenericSchema;

// Each message says what is allowed; `problemsIn` adds the key and what was found.
const rule = (allowed: string, check: (value: unknown) => boolean): Schema =>
  v.custom(check, allowed);
/** Bytes of another encoding would make a glob match nothing, or a path lead elsewhere. */
const isGarbled = (value: unknown): boolean =>
  typeof value === 'string' && value.includes('\uFFFD');
const isText = (value: unknown): value is string =>
  typeof value === 'string' && value.trim() !== '' && !isGarbled(value);
const isFunction = (value: unknown): boolean => typeof value === 'function';
const isObject = (value: unknown): value is object =>
  typeof value === 'object' && value !== null && !Array.isArray(value);
const isWhole = (max: number) => (value: unknown) =>
  Number.isInteger(value) && (value as number) >= 1 && (value as number) <= max;
const oneOrMany = (check: (value: unknown) => boolean) => (value: unknown) =>
  [value].flat().every(check);

const isPortOrText = (value: unknown): boolean =>
  isPort(value) || (isText(value) && (hasVariables(value) || portOf(value) !== undefined));
const isRedirect = ([from, to]: [string, unknown]): boolean =>
  isPortOrText(from) &&
  (to === 'auto' || isFunction(to) || (Array.isArray(to) && to.every(isPortOrText)));
const oneOf = (...choices: string[]): Schema =>
  rule(`'${choices.join("' or '")}'`, (value) => choices.includes(value as string));

const flag = rule('true or false', (value) => typeof value === 'boolean');
const path = rule('a path', isText);
const paths = rule('a path or a list of paths', oneOrMany(isText));
const hook = rule('a function', isFunction);
const duration = rule(
  `a whole number of milliseconds from 1 to ${MAX_TIMEOUT_MS}`,
  isWhole(MAX_TIMEOUT_MS),
);

function section(entries: Record<string, Schema>): Schema {
  const keys = Object.keys(entries);
  const unknownKey = v.never(keys.join(', '));
  const optional = Object.fromEntries(keys.map((key) => [key, v.optional(entries[key] as Schema)]));
  return v.pipe(rule('an object', isObject), v.objectWithRest(optional, unknownKey) as Schema);
}

const resource = section({
  match: rule('a glob or a list of globs', oneOrMany(isText)),
  imports: rule('a module or package, or a list of them', oneOrMany(isText)),
  capacity: rule(`a whole number from 1 to ${MAX_CAPACITY}`, isWhole(MAX_CAPACITY)),
  env: rule(
    'a function, or an object of strings',
    (value) =>
      isFunction(value) ||
      (isObject(value) &&
        !Object.values(value).some((item) => typeof item === 'object' || isGarbled(item))),
  ),
  setup: hook,
  reset: hook,
  teardown: hook,
  cleanReads: flag,
  hookTimeout: duration,
  preload: flag,
  leaks: oneOf('cut', 'keep'),
  ports: rule(
    'a port from 1 to 65535, a URL or a ${VARIABLE} that has one, or a list of them',
    oneOrMany(isPortOrText),
  ),
  redirect: rule(
    "an object that leads each port to 'auto', to a list with a port for each slot, or to a function",
    (value) => isObject(value) && Object.entries(value).every(isRedirect),
  ),
  type: oneOf(...Object.keys(KINDS).filter((name) => name !== 'port' && name !== 'mongodb')),
  url: rule('a URL or a function', (value) => value === '' || isText(value) || isFunction(value)),
  server: oneOf('shared', 'own'),
  path,
  copy: flag,
  fresh: oneOf('file', 'run'),
  onOriginalChange: oneOf('warn', 'fail', 'ignore'),
  migrate: hook,
  inputs: paths,
  envVar: rule("a variable's name, or false", (value) => value === false || isText(value)),
  databases: rule(
    'a name or a number, or a list of them',
    oneOrMany((value) => isText(value) || Number.isInteger(value)),
  ),
  standIns: rule(
    'left to the helpers, such as postgres()',
    (value) => isObject(value) && 'within' in value,
  ),
});

const schema = section({
  resources: rule('an object with a key for each resource', isObject),
  envFile: paths,
  envOverride: flag,
  strict: flag,
  minWorkers: rule(`a whole number from 1 to ${MAX_CAPACITY}`, isWhole(MAX_CAPACITY)),
  compileAhead: flag,
  moduleCache: flag,
  fileTimeout: duration,
  childRunner: rule("a runner's name or path, or a list of that and its options", (value) => {
    const [name, options = {}, ...rest] = [value].flat();
    return isText(name) && isObject(options) && rest.length === 0;
  }),
  discover: section({ ignore: rule('a name or a glob, or a list of them', oneOrMany(isText)) }),
  locks: section({
    dir: path,
    namespace: rule(
      `a text of 1 to ${MAX_NAMESPACE_LENGTH} characters`,
      (value) => isText(value) && value.length <= MAX_NAMESPACE_LENGTH,
    ),
    url: rule(
      'a URL that starts with postgres://',
      (value) => isText(value) && /^postgres(ql)?:\/\//i.test(value),
    ),
    timeout: duration,
  }),
  report: section({ summary: flag, trace: path, html: path, timings: path }),
  shard: section({ timings: path, keepLanes: flag }),
  plugins: rule('a list of functions', (value) => Array.isArray(value) && value.every(isFunction)),
});

/** Throws one error that lists every problem. `origin` says where the config came from. */
export function validateConfig(config: unknown, origin: string): LanesConfig {
  const problems = [...problemsIn(schema, config, []), ...resourceProblems(config)];
  if (problems.length > 0) {
    throw new LanesError(
      `Invalid config in ${origin}:\n${problems.map((line) => `  ${line}`).join('\n')}`,
    );
  }
  return config as LanesConfig;
}

function resourceProblems(config: unknown): string[] {
  const resources: unknown = isObject(config) ? Reflect.get(config, 'resources') : undefined;
  const names = isObject(resources) ? Object.keys(resources) : [];
  const normalized = names.map(normalizeName);
  return names.flatMap((name, index) => {
    const first = normalized.indexOf(normalizeName(name));
    const problem =
      first < index
        ? `"${name}" and "${names[first]}" are one resource, since names ignore letter case; keep one`
        : nameProblem(normalizeName(name));
    if (problem) return [`resources: ${problem}.`];
    return problemsIn(resource, Reflect.get(resources as object, name), ['resources', name]);
  });
}

function problemsIn(expected: Schema, value: unknown, at: string[]): string[] {
  return (v.safeParse(expected, value).issues ?? []).map((issue) => {
    const keys = [...at, ...(issue.path ?? []).map(({ key }) => String(key))];
    const key = keys.join('.') || 'the config';
    const texts: unknown[] = isObject(issue.input) ? Object.values(issue.input) : [issue.input];
    if (texts.flat().some(isGarbled)) {
      return `${key}: found ${show(issue.input, key)}, which is not UTF-8. Save the file as UTF-8.`;
    }
    if (issue.type !== 'never') {
      return `${key}: found ${show(issue.input, key)}, but it must be ${issue.message}.`;
    }
    const suggestion = nearest(keys.at(-1) ?? '', issue.message.split(', '));
    return `${key}: unknown key. Did you mean "${suggestion}"? Allowed: ${issue.message}.`;
  });
}

function show(value: unknown, key: string): string {
  // A URL may hold a password, wherever it was put by mistake.
  if (key === 'locks.url') return `another ${typeof value}`;
  const shown =
    typeof value === 'string'
      ? JSON.stringify(value)
      : inspect(value, { depth: 1, breakLength: Infinity });
  const masked = withoutPasswords(shown);
  return masked.length > 80 ? `${masked.slice(0, 80)}...` : masked;
}
