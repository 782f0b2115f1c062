import type { Fingerprint } from '../../model/hooks';
import { databaseIn } from '../../support/urls';
import { changesBetween, type Digests } from '../digests';
import type { Engine, Inspector } from './server';

/** Reading rows is exact, but takes time. So it is done for the smallest tables, up to this much in all. */
const MAX_SCANNED_BYTES = 32 * 2 ** 20;

export async function fingerprintOf(
  engine: Pick<Engine, 'inspect'>,
  url: string,
): Promise<Fingerprint> {
  const database = `the database "${databaseIn(url)}"`;
  // The choice stays the same for the second look, although a table's size may change by itself.
  let scanned: Set<string> | undefined;
  const look = async (): Promise<Digests | undefined> => {
    const inspector = await engine.inspect(url);
    try {
      return await inspector?.digests((scanned ??= await smallestTables(inspector)));
    } finally {
      await inspector?.close();
    }
  };

  const before = await look();
  return {
    async changes() {
      const after = await look();
      if (before && after) {
        return changesBetween(before, after).map((change) => `${change} in ${database}`);
      }
      return before === after ? [] : [`${database} was ${after ? 'created' : 'dropped'}`];
    },
  };
}

async function smallestTables(inspector: Inspector): Promise<Set<string>> {
  let total = 0;
  const bySize = [...(await inspector.sizes())].sort(([, a], [, b]) => a - b);
  return new Set(
    bySize.filter(([, bytes]) => (total += bytes) <= MAX_SCANNED_BYTES).map(([name]) => name),
  );
}
