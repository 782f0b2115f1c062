import { unique } from '../support/collections';
import { editDistance } from '../support/text';

const MIN_LENGTH = 4;

/** Pairs each name that is not in the config with a better known name that it may be a misspelling of. */
export function nearNames(
  uses: ReadonlyMap<string, number>,
  configured: ReadonlySet<string>,
): [string, string][] {
  const standing = (name: string): number =>
    configured.has(name) ? Infinity : (uses.get(name) ?? 0);
  const names = unique([...configured, ...uses.keys()]).sort(
    (a, b) => standing(b) - standing(a) || 0,
  );
  return names.flatMap((name, index): [string, string][] => {
    const meant = configured.has(name)
      ? undefined
      : names.slice(0, index).find((other) => isNear(name, other));
    return meant === undefined ? [] : [[name, meant]];
  });
}

function isNear(a: string, b: string): boolean {
  if (Math.min(a.length, b.length) < MIN_LENGTH || Math.abs(a.length - b.length) > 1) return false;
  // Names such as shard1 and shard2, or queue-a and queue-b, differ on purpose.
  const family = (name: string): string => name.replace(/\d+/g, '').replace(/[-_.:].?$/, '');
  if (family(a) === family(b)) return false;
  const letters = (name: string): string => [...name].sort().join('');
  return editDistance(a, b) <= (letters(a) === letters(b) ? 2 : 1);
}
