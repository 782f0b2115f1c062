import type { Limit } from '../../model/hooks';
import { sum } from '../../support/collections';
import { isLocalHost } from '../../support/hosts';
import { accountIn } from '../../support/urls';
import { diskLimit, warnIfLarge } from '../room';
import type { DatabaseConfig } from './options';
import type { Source } from './server';

/** A pool may want more, but few tests use more at once. */
const CONNECTIONS_OF_A_FILE = 2;

/** `sources` are the databases of one resource, which are on one server. */
export async function limitsOf(
  sources: readonly Source[],
  fresh: DatabaseConfig['fresh'],
  resource: string,
): Promise<Limit[]> {
  const found = [];
  for (const { engine, url, copy = false } of sources) {
    const server = await engine.connect(url, copy);
    try {
      const storage = copy ? await server.storage() : undefined;
      // Where the server can rename, a slot has its next copy and its last one beside the one in use.
      const copies = server.swap && fresh !== 'run' ? 3 : 1;
      const folder = isLocalHost(accountIn(url).host) ? storage?.folder : undefined;
      found.push({
        left: await server.connectionsLeft(),
        bytes: storage?.bytes ?? 0,
        folder,
        copies,
      });
    } finally {
      await server.close();
    }
  }
  const { left = 0, folder, copies = 1 } = found[0] ?? {};
  const bytes = sum(found.map((each) => each.bytes));
  warnIfLarge(resource, bytes);
  return [
    connectionLimit(left, sources.length),
    ...(folder ? diskLimit(folder, { shared: bytes, perSlot: bytes * copies }) : []),
  ];
}

/** For each database, the runner keeps one connection for the run and one for each slot. */
function connectionLimit(left: number, databases: number): Limit {
  const perSlot = databases + CONNECTIONS_OF_A_FILE;
  const hasRoomForOne = left > 2 * databases;
  return {
    slots: Math.max(Number(hasRoomForOne), Math.floor((left - databases) / perSlot)),
    reason:
      `The server allows this user ${left} more connections. Each slot needs ${perSlot}, and the run ${databases} more. ` +
      "Raise the server's max_connections, or the user's own connection limit.",
  };
}
