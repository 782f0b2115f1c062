import { types } from 'node:util';
import { dropError } from './errors';

const MAX_DEPTH = 1000;
/** How many values may be copied a second time. A graph has far more paths than objects. */
const MAX_REPEATS = 10_000;

/**
 * What JSON makes of a value, for any value and in linear time. A failed assertion may hold a BigInt,
 * a getter that throws, or all of React's tree.
 */
export function portable(root: unknown): unknown {
  const seen = new Set<object>();
  const ancestors = new Set<object>();
  let repeatsLeft = MAX_REPEATS;
  let isEndless = false;

  function copy(owner: object, key: string, isInRepeat: boolean): unknown {
    if (isInRepeat || isEndless) repeatsLeft--;
    try {
      const value = asJsonSeesIt(Reflect.get(owner, key), key);
      if (typeof value !== 'object' || value === null) return value;
      if (ancestors.has(value)) return '[Circular]';
      // Getters can make up new objects for ever.
      isEndless ||= ancestors.size >= MAX_DEPTH;
      const isRepeat = isInRepeat || seen.has(value);
      if (ancestors.size >= MAX_DEPTH || ((isRepeat || isEndless) && repeatsLeft <= 0)) {
        return '[Left out]';
      }
      seen.add(value);
      ancestors.add(value);
      try {
        return copyParts(value, isRepeat);
      } finally {
        ancestors.delete(value);
      }
    } catch (error) {
      dropError(error);
      return '[Unreadable]';
    }
  }

  function copyParts(value: object, isRepeat: boolean): unknown {
    if (Array.isArray(value)) {
      return Array.from(value.keys(), (index) => copy(value, String(index), isRepeat) ?? null);
    }
    const entries = Object.keys(value).map((key) => [key, copy(value, key, isRepeat)]);
    return Object.fromEntries(entries.filter(([, part]) => part !== undefined));
  }

  return copy({ '': root }, '', false);
}

function asJsonSeesIt(given: unknown, key: string): unknown {
  const { toJSON } = (given ?? {}) as { toJSON?: unknown };
  const converted: unknown = typeof toJSON === 'function' ? toJSON.call(given, key) : given;
  const value: unknown = types.isBoxedPrimitive(converted)
    ? (converted as object).valueOf()
    : converted;
  if (typeof value === 'bigint') return `${value}n`;
  return typeof value === 'function' || typeof value === 'symbol' ? undefined : value;
}

/** Posts the message as it is if the channel can carry it, and else a portable copy. */
export function postAnyhow(post: (message: object) => unknown, message: object): void {
  try {
    post(message);
  } catch (error) {
    dropError(error);
    post(portable(message) as object);
  }
}
