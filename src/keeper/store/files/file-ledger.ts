import { type FSWatcher, watch } from 'node:fs';
import { hostname, uptime } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Entry } from '../../../protocol/runner-keeper';
import { attempt, codeOf, dropError, messageOf } from '../../../support/errors';
import { lazy } from '../../../support/lazy';
import { LanesError } from '../../../support/messages';
import { realPath } from '../../../support/paths';
import { isHostName, isWindows, kernelId, machineId } from '../../../support/system';
import { identify } from '../../../support/system/process-tree';
import type { Ledger, View } from '../ledger';
import { prepareFolder } from './folder';
import { LEDGER_NAME, readRows, type Row, updateRows } from './ledger-file';
import { isAlive, LivenessSocket, sweepSockets } from './liveness';

const PROBE_EVERY_MS = 150;
/**
 * The folder may be deleted in the middle of an update. Windows refuses to touch what another process
 * is reading or deleting, and another user's new folder is closed for a moment.
 */
const PASSING_ERRORS = ['ENOENT', 'EPERM', 'EBUSY', 'EACCES'];
const RETRY_FOR_MS = 1000;

/** On Windows, a pipe alone shows that its owner is alive, and asking for the process would be slow. */
const thisProcess = lazy(() => (isWindows ? undefined : identify(process.pid)));

/** A ledger in a folder, for the processes of one machine. */
export class FileLedger implements Ledger {
  readonly lossCause: string;
  readonly #folder: string;
  readonly #isDefaultDir: boolean;
  readonly #onChange: () => void;
  readonly #dead = new Set<string>();
  #probedAt = -Infinity;
  #socket: LivenessSocket | undefined;
  #watcher: FSWatcher | undefined;

  constructor(folder: string, isDefaultDir: boolean, onChange: () => void) {
    this.lossCause = `the lock folder ${folder}, or a file in it, was deleted`;
    this.#folder = folder;
    this.#isDefaultDir = isDefaultDir;
    this.#onChange = onChange;
  }

  update(change: (view: View) => Entry[]): Promise<View> {
    return this.#explained(() => this.#update(change));
  }

  read(): Promise<Entry[]> {
    return this.#explained(async () => {
      const rows = readRows(this.#folder);
      await this.#probe(rows);
      return this.#living(rows).map(({ entry }) => entry);
    });
  }

  async close(): Promise<void> {
    this.#watcher?.close();
    this.#socket?.close();
    this.#socket = undefined;
  }

  async #update(change: (view: View) => Entry[]): Promise<View> {
    const { session } = this.#socket?.isReachable ? this.#socket : await this.#join();
    const viewOf = (rows: Row[]): View => ({
      own: rows.filter((row) => row.session === session).map(({ entry }) => entry),
      others: this.#living(rows)
        .filter((row) => row.session !== session)
        .map(({ entry }) => entry),
    });
    const apply = (rows: Row[]): Row[] => [
      ...this.#living(rows).filter((row) => row.session !== session),
      ...change(viewOf(rows)).map((entry) => ({
        session,
        kernel: kernelId(),
        machine: machineId(),
        owner: thisProcess(),
        entry,
      })),
    ];

    // Reading needs no lock, and most polls end here.
    const seen = readRows(this.#folder);
    const isWaiting = change(viewOf(seen)).some(({ held }) => !held);
    if (isWaiting && performance.now() - this.#probedAt > PROBE_EVERY_MS) await this.#probe(seen);
    const view = viewOf(seen);
    if (JSON.stringify(change(view)) === JSON.stringify(view.own)) return view;
    return viewOf(await updateRows(this.#folder, apply));
  }

  async #join(): Promise<LivenessSocket> {
    await this.close();
    prepareFolder(this.#folder, this.#isDefaultDir);
    const socket = new LivenessSocket(this.#folder);
    await socket.listen();
    this.#socket = socket;
    this.#watch();
    const rows = readRows(this.#folder);
    await this.#probe(rows);
    await sweepSockets(
      this.#folder,
      new Set(this.#living(rows).map(({ session }) => session)),
    ).catch(dropError);
    return socket;
  }

  #watch(): void {
    const onEvent = (_: string, name: string | null): unknown =>
      name === LEDGER_NAME && this.#onChange();
    // If the system is out of file watchers, polling still notices changes, only later. On Windows,
    // libuv aborts on a folder with a short name, such as RUNNER~1.
    this.#watcher = attempt(() => watch(realPath(this.#folder), onEvent).on('error', dropError));
  }

  async #probe(rows: readonly Row[]): Promise<void> {
    this.#probedAt = performance.now();
    const owners = new Map(this.#living(rows).map((row) => [row.session, row]));
    await Promise.all(
      [...owners.values()].map(async (row) => {
        const { session, owner, entry } = row;
        // A socket of another kernel cannot be reached, so only our own reboot proves its owner dead.
        const isDead = this.#isOfThisKernel(row)
          ? !(await isAlive(this.#folder, session, owner))
          : entry.host === hostname() && entry.since < Date.now() - uptime() * 1000;
        if (isDead) this.#dead.add(session);
      }),
    );
  }

  #isOfThisKernel({ kernel, machine }: Row): boolean {
    if (kernel === kernelId()) return true;
    if (!isHostName(kernel) || !isHostName(kernelId())) return false;
    // The default folder is on this machine alone.
    return machine === undefined ? this.#isDefaultDir && !isWindows : machine === machineId();
  }

  #living(rows: readonly Row[]): Row[] {
    return rows.filter(({ session }) => !this.#dead.has(session));
  }

  async #explained<T>(work: () => Promise<T>): Promise<T> {
    let deadline: number | undefined;
    for (; ; await sleep(5)) {
      try {
        return await work();
      } catch (error) {
        if (error instanceof LanesError) throw error;
        deadline ??= performance.now() + RETRY_FOR_MS;
        if (PASSING_ERRORS.includes(codeOf(error) ?? '') && performance.now() < deadline) continue;
        throw new LanesError(
          `Could not use the lock folder ${this.#folder}: ${messageOf(error)}. ` +
            'It needs a writable local disk with free space; choose one with locks.dir or JEST_LANES_LOCK_DIR.',
        );
      }
    }
  }
}
