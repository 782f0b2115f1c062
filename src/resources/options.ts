/** The options that mean the same for every `type`. */
import type { DatabaseConfig, ResourceConfig, SlotContext, SlotVariables } from '../model/config';
import { fillIn, hasVariables } from '../model/variables';
import { LanesError } from '../support/messages';
import { withoutEnding } from '../support/text';
import { hasSchemeOf, urlOf } from '../support/urls';
import type { Service } from './kind';

/** `{url:NAME}` is that variable's URL, led to the slot. As in a shell, `%` takes an ending off. */
const PLACEHOLDER = /\{(\w+)(?::(\w+))?(?:%([\w-]+))?\}/g;

/** The keys of any resource that a helper passes on. */
export type CommonOptions = Pick<
  ResourceConfig,
  'capacity' | 'match' | 'imports' | 'preload' | 'ports' | 'leaks' | 'hookTimeout'
>;

/** In the object form, each key of `Own` is a placeholder. */
export type VariablesOf<Own> =
  SlotVariables | ((context: SlotContext & Own) => SlotVariables | Promise<SlotVariables>);

export function check(type: string, condition: unknown, problem: string): asserts condition {
  if (!condition) throw new LanesError(`${type}(): ${problem}`);
}

export function checkCommonOptions(
  type: string,
  options: Pick<DatabaseConfig, 'copy' | 'fresh' | 'envVar'> & { env?: unknown },
): void {
  const { copy = false, fresh = 'file', envVar = false, env = {} } = options;
  check(type, typeof copy === 'boolean', '`copy` must be true or false');
  check(type, fresh === 'file' || fresh === 'run', "`fresh` must be 'file' or 'run'");
  check(
    type,
    envVar === false || (typeof envVar === 'string' && /^\w+$/.test(envVar)),
    '`envVar` must be the name of an environment variable',
  );
  check(type, Object(env) === env && !Array.isArray(env), '`env` must be an object or a function');
}

/** An unset variable must not keep anyone from running the unit tests, so that is left to `urlNow`. */
export function checkUrl({ type, ports }: Service, url: DatabaseConfig['url']): void {
  const mayDo =
    !url || typeof url === 'function' || hasSchemeOf(ports, url) || hasVariables(String(url));
  check(type, mayDo, `\`url\` must start with ${type}://`);
}

export async function urlNow(
  { type, ports }: Service,
  given: DatabaseConfig['url'],
  { resource, variable = (name) => process.env[name] }: SlotContext,
): Promise<string> {
  const url =
    typeof given === 'function'
      ? await given()
      : given && fillIn(given, variable, `resources.${resource}.url`);
  const problem = url === '' ? 'empty' : 'undefined';
  check(type, url, `\`url\` is ${problem}. Is the environment variable that it comes from set?`);
  check(type, hasSchemeOf(ports, url), `\`url\` must start with ${type}://`);
  return url;
}

/** `own` says what this slot has. */
export async function variablesWith<Own extends Record<string, string>>(
  own: Own,
  env: VariablesOf<Own> | undefined,
  context: SlotContext,
): Promise<SlotVariables> {
  if (typeof env === 'function') return env({ ...context, ...own });
  const { resource, slot, variable = (name) => process.env[name] } = context;
  const values = new Map(Object.entries({ ...own, slot: String(slot) }));
  const fill = (text: string, key: string): string =>
    fillIn(text, variable, key).replace(
      PLACEHOLDER,
      (whole, part: string, other?: string, ending: string = '') => {
        const value = other
          ? part === 'url' &&
            urlOf(fillIn(`\${${other}}`, variable, key), values.get('database') ?? '')
          : values.get(part);
        return typeof value === 'string' ? withoutEnding(value, ending) : whole;
      },
    );
  return Object.fromEntries(
    Object.entries(env ?? {}).map(([name, value]) => [
      name,
      typeof value === 'string' ? fill(value, `resources.${resource}.env.${name}`) : value,
    ]),
  );
}

/** For keys that belong to another type. */
export function checkUnused(
  type: string,
  options: ResourceConfig,
  keys: readonly (keyof ResourceConfig)[],
): void {
  for (const key of keys) {
    check(type, options[key] === undefined, `\`${key}\` is for another type. Leave it out.`);
  }
}
