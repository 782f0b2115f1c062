/** Fills in what a kind's options leave open until a run: its `url`, and the placeholders in its `env`. */
import type { SlotContext, SlotVariables } from '../model/hooks';
import { fillIn, hasVariables } from '../model/variables';
import { LanesError } from '../support/messages';
import { withoutEnding } from '../support/text';
import { hasSchemeOf, urlOf } from '../support/urls';
import type { Service } from './kind';

/** `{url:NAME}` is that variable's URL, led to the slot. As in a shell, `%` takes an ending off. */
const PLACEHOLDER = /\{(\w+)(?::(\w+))?(?:%([\w-]+))?\}/g;

type Url = string | (() => string | undefined | Promise<string | undefined>) | undefined;

/** In the object form, each key of `Own` is a placeholder. */
export type VariablesOf<Own> =
  SlotVariables | ((context: SlotContext & Own) => SlotVariables | Promise<SlotVariables>);

export function check(type: string, condition: unknown, problem: string): asserts condition {
  if (!condition) throw new LanesError(`${type}(): ${problem}`);
}

/** An unset variable must not keep anyone from running the unit tests, so that is left to `urlNow`. */
export function checkUrl({ type, ports }: Service, url: Url): void {
  const mayDo =
    !url || typeof url === 'function' || hasSchemeOf(ports, url) || hasVariables(String(url));
  check(type, mayDo, `\`url\` must start with ${type}://`);
}

export async function urlNow(
  { type, ports }: Service,
  given: Url,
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

/** `own` says what this slot has. Its first value is the one for `envVar`. */
export async function variablesWith<Own extends Record<string, string>>(
  own: Own,
  { envVar, env }: { envVar: string | false; env: VariablesOf<Own> | undefined },
  context: SlotContext,
  urlTo = urlOf,
): Promise<SlotVariables> {
  const main = envVar ? { [envVar]: Object.values(own)[0] } : {};
  if (typeof env === 'function') return { ...main, ...(await env({ ...context, ...own })) };
  const { resource, slot, variable = (name) => process.env[name] } = context;
  const values = new Map(Object.entries({ ...own, slot: String(slot) }));
  const fill = (text: string, key: string): string =>
    fillIn(text, variable, key).replace(
      PLACEHOLDER,
      (whole, part: string, other?: string, ending: string = '') => {
        const value = other
          ? part === 'url' &&
            urlTo(fillIn(`\${${other}}`, variable, key), values.get('database') ?? '')
          : values.get(part);
        return typeof value === 'string' ? withoutEnding(value, ending) : whole;
      },
    );
  // A variable that is not set here does not need a value for the slot.
  const isSet = ([name, value]: [string, unknown]): boolean =>
    value !== `{url:${name}}` || Boolean(variable(name));
  const more = Object.entries(env ?? {})
    .filter(isSet)
    .map(([name, value]) => [
      name,
      typeof value === 'string' ? fill(value, `resources.${resource}.env.${name}`) : value,
    ]);
  return { ...main, ...Object.fromEntries(more) };
}
