/** What the fingerprints of all kinds have in common. */
import type { Fingerprint } from '../model/hooks';

/**
 * A digest of each part of an original, keyed by its name in messages. It is undefined where the
 * server does not know.
 */
export type Digests = ReadonlyMap<string, string | undefined>;

export function changesBetween(before: Digests, after: Digests): string[] {
  const changes = [...before.keys()].flatMap((part) =>
    after.has(part) ? [] : `${part} was removed`,
  );
  for (const [part, digest] of after) {
    if (!before.has(part)) changes.push(`${part} was added`);
    else if (digest !== undefined && digest !== before.get(part)) {
      changes.push(`${part} was changed`);
    }
  }
  return changes;
}

/** One fingerprint for several originals. */
export async function together(taken: readonly Promise<Fingerprint>[]): Promise<Fingerprint> {
  const all = await Promise.all(taken);
  return { changes: async () => (await Promise.all(all.map((each) => each.changes()))).flat() };
}
