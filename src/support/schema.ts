/** Builds options from valibot's schemas, and describes the values that they refuse. */
import { inspect } from 'node:util';
import * as v from 'valibot';
import type { Option, Options, ValuesOf } from './option';
import { withoutPasswords } from './passwords';
import { nearest } from './text';

/** `setTimeout` fires at once on anything longer. */
const MAX_TIMEOUT_MS = 2 ** 31 - 1;
const MAX_SHOWN_LENGTH = 80;

export const TEXT = v.pipe(v.string(), v.regex(/\S/));

/** `holds` is a further check, which the JSON schema cannot express. */
export function option<T>(
  allowed: string,
  schema: v.GenericSchema<T>,
  holds: (value: T) => boolean = () => true,
): Option<T> {
  return { allowed, schema, accepts: (value): value is T => v.is(schema, value) && holds(value) };
}

export function section<O extends Options>(options: O): Option<ValuesOf<O>> {
  const entries = Object.entries(options).map(([key, { schema }]) => [
    key,
    v.optional(schema as v.GenericSchema),
  ]);
  const schema = v.strictObject(Object.fromEntries(entries));
  return { ...option('an object', schema as v.GenericSchema<ValuesOf<O>>), options };
}

export function oneOf<const T extends string>(...choices: T[]): Option<T> {
  return option(`'${choices.join("' or '")}'`, v.picklist(choices));
}

export function oneOrMany<T>(item: v.GenericSchema<T>): v.GenericSchema<T | T[]> {
  return v.union([item, v.array(item)]);
}

export function upTo(max: number, unit = ''): Option<number> {
  const schema = v.pipe(v.number(), v.integer(), v.minValue(1), v.maxValue(max));
  return option(`a whole number${unit} from 1 to ${max}`, schema);
}

export function callback<F>(): v.GenericSchema<F> {
  return v.function() as unknown as v.GenericSchema<F>;
}

export const FLAG = option('true or false', v.boolean());
export const PATH = option('a path', TEXT);
export const PATHS = option('a path or a list of paths', oneOrMany(TEXT));
export const DURATION = upTo(MAX_TIMEOUT_MS, ' of milliseconds');

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** A sentence for each. `at` are the keys that lead to the value. */
export function problemsIn(expected: Option, value: unknown, at: readonly string[]): string[] {
  const { allowed, options } = expected;
  const key = at.join('.') || 'the config';
  if (options && isObject(value)) {
    const known = Object.keys(options);
    return Object.entries(value).flatMap(([name, inner]) => {
      const ofKey = known.includes(name) && options[name];
      if (ofKey) return inner === undefined ? [] : problemsIn(ofKey, inner, [...at, name]);
      return `${[...at, name].join('.')}: unknown key. Did you mean "${meantBy(name, known)}"? Allowed: ${known.join(', ')}.`;
    });
  }
  // Bytes of another encoding would make a glob match nothing, or a path lead elsewhere.
  const texts = (isObject(value) ? Object.values(value) : [value]).flat();
  if (texts.some((text) => typeof text === 'string' && text.includes('\uFFFD'))) {
    return [`${key}: found ${show(value, key)}, which is not UTF-8. Save the file as UTF-8.`];
  }
  const isRight = !options && expected.accepts(value);
  return isRight ? [] : [`${key}: found ${show(value, key)}, but it must be ${allowed}.`];
}

/** The manual and the command line speak of slots, so people try that word as a key. */
function meantBy(name: string, known: readonly string[]): string | undefined {
  if (!/^slots?$/i.test(name)) return nearest(name, known);
  return known.includes('capacity') ? 'capacity' : 'resources.<name>.capacity';
}

function show(value: unknown, key: string): string {
  // A URL may hold a password, wherever it was put by mistake.
  if (key.endsWith('.url')) return `another ${typeof value}`;
  const shown = withoutPasswords(
    typeof value === 'string'
      ? JSON.stringify(value)
      : inspect(value, { depth: 1, breakLength: Infinity }),
  );
  return shown.length > MAX_SHOWN_LENGTH ? `${shown.slice(0, MAX_SHOWN_LENGTH)}...` : shown;
}
