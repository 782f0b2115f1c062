import {
  closeSync,
  existsSync,
  openSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmdirSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Entry } from '../../../protocol/runner-keeper';
import { ignore } from '../../../support/async';
import { attempt, codeOf } from '../../../support/errors';
import { randomId } from '../../../support/hash';
import { lazy } from '../../../support/lazy';
import { LanesError } from '../../../support/messages';
import type { ProcessId } from '../../../support/system/process-tree';
import { isEntry, LEDGER_VERSION } from '../ledger';
import { shareLikeFolder } from './folder';

export const LEDGER_NAME = 'ledger.json';

/** An update takes about a millisecond. Whoever has the guard for this long is dead or stopped. */
const BREAK_GUARD_AFTER_MS = 500;

// Loading it installs signal handlers, so only a process that writes may do so.
const lockfile = lazy(() => require('proper-lockfile') as typeof import('proper-lockfile'));

export interface Row {
  /** Names the owner's socket. */
  session: string;
  kernel: string;
  /** Set on systems where `kernel` is only the host's name. */
  machine?: string | undefined;
  /** The process behind the socket. Older releases leave it out. */
  owner?: ProcessId | undefined;
  entry: Entry;
}

export function readRows(folder: string): Row[] {
  const path = join(folder, LEDGER_NAME);
  let ledger: unknown;
  try {
    ledger = JSON.parse(readFileSync(path, 'utf8'));
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return [];
    if (!(error instanceof SyntaxError)) throw error;
  }
  const { version, rows } = (ledger ?? {}) as { version?: unknown; rows?: unknown };
  if (typeof version === 'number' && version > LEDGER_VERSION) {
    throw new LanesError(
      `The lock file ${path} has format version ${version}, and this release reads version ${LEDGER_VERSION}. Upgrade jest-runner-lanes.`,
    );
  }
  if (version === LEDGER_VERSION && Array.isArray(rows) && rows.every(isRow)) return rows;
  throw new LanesError(
    `The lock file ${path} is damaged. Make sure that no test run is using it, then delete it.`,
  );
}

function isRow(value: unknown): value is Row {
  const row = value as Partial<Row> | null;
  return typeof row?.session === 'string' && /^\w+$/.test(row.session) && isEntry(row.entry);
}

/** Reads, changes and writes the ledger as one step. */
export async function updateRows(folder: string, change: (rows: Row[]) => Row[]): Promise<Row[]> {
  for (;;) {
    const releaseGuard = await takeGuard(folder);
    try {
      const rows = commit(folder, change);
      if (rows) return rows;
    } finally {
      releaseGuard();
    }
    await sleep(Math.random() * 4);
  }
}

async function takeGuard(folder: string): Promise<() => void> {
  const path = join(folder, LEDGER_NAME);
  for (let since = performance.now(); ; await sleep(1)) {
    try {
      const release = lockfile().lockSync(path, { realpath: false, onCompromised: ignore });
      return () => attempt(release);
    } catch (error) {
      // The guard can vanish under us, when another writer breaks it just then.
      const wasBroken = codeOf(error) === 'ENOENT' && existsSync(folder);
      if (codeOf(error) !== 'ELOCKED' && !wasBroken) throw error;
    }
    if (performance.now() - since < BREAK_GUARD_AFTER_MS) continue;
    breakGuard(`${path}.lock`);
    since = performance.now();
  }
}

/** `rmSync` is avoided, since it would have to read a folder that may be another user's. */
function breakGuard(guard: string): void {
  try {
    rmdirSync(guard);
  } catch (error) {
    if (codeOf(error) !== 'ENOENT') throw error;
  }
}

/**
 * Stays right even when two writers both believe that they have the guard. Each makes its draft and
 * deletes all other drafts before it reads. So a writer who read a ledger that is no longer the
 * latest has lost its draft, cannot rename it, and gets `undefined`.
 */
function commit(folder: string, change: (rows: Row[]) => Row[]): Row[] | undefined {
  const name = `${randomId()}.draft`;
  const draft = join(folder, name);
  const descriptor = openSync(draft, 'wx');
  try {
    let rows: Row[];
    try {
      for (const other of readdirSync(folder)) {
        if (other.endsWith('.draft') && other !== name) {
          rmSync(join(folder, other), { force: true });
        }
      }
      rows = change(readRows(folder));
      writeFileSync(descriptor, JSON.stringify({ version: LEDGER_VERSION, rows }));
    } finally {
      closeSync(descriptor);
    }
    shareLikeFolder(draft, 0o666);
    renameSync(draft, join(folder, LEDGER_NAME));
    return rows;
  } catch (error) {
    attempt(() => rmSync(draft, { force: true }));
    if (codeOf(error) === 'ENOENT') return undefined;
    throw error;
  }
}
