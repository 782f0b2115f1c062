/** MongoDB has a file open for each collection and index, and crashes when it may open no more. */
import { sum } from '../../support/collections';
import { dropError } from '../../support/errors';
import type { Client } from './client';
import type { Collection } from './collections';

/** The usual limit of a shell, for a server that does not tell its own. */
const LOW_LIMIT = 1024;
/** Below this limit, a server warns as it starts. */
const AMPLE_LIMIT = 64_000;
/** The rest is for connections, and for what the tests create. */
const USABLE_SHARE = 0.5;

export function filesOf(collections: readonly Collection[]): number {
  return sum(collections.map(({ type, indexes }) => (type === 'view' ? 0 : 2 + indexes.length)));
}

/** Resolves to undefined unless the user may monitor the server. */
export async function openFilesOf(
  client: Client,
): Promise<{ limit: number; open: number } | undefined> {
  const admin = client.db('admin');
  const answers = await Promise.all([
    admin.command<{ log: string[] }>({ getLog: 'startupWarnings' }),
    admin.command<{ wiredTiger?: { connection: Record<string, number> } }>({ serverStatus: 1 }),
  ]).catch(dropError);
  if (!answers) return undefined;
  const [{ log }, { wiredTiger }] = answers;
  const warning = log.find((line) => /rlimits (for open file|too low)/.test(line)) ?? '';
  return {
    limit: Number(/"currentValue":(\d+)/.exec(warning)?.[1] ?? AMPLE_LIMIT),
    open: wiredTiger?.connection['files currently open'] ?? 0,
  };
}

/** A dropped collection's files stay open for up to five minutes, so drops have to be rationed. */
export class Drops {
  #files = 0;

  async allow(client: Client, collections: readonly Collection[]): Promise<boolean> {
    const files = filesOf(collections);
    if (files === 0) return true;
    const { limit = LOW_LIMIT, open = this.#files } = (await openFilesOf(client)) ?? {};
    if (open + files > limit * USABLE_SHARE) return false;
    this.#files += files;
    return true;
  }
}
