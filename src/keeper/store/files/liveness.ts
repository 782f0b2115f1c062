import { existsSync, readdirSync, rmSync, symlinkSync } from 'node:fs';
import { stat } from 'node:fs/promises';
import { connect, createServer, type Server } from 'node:net';
import { join } from 'node:path';
import { ignore } from '../../../support/async';
import { codeOf, dropError } from '../../../support/errors';
import { randomId } from '../../../support/hash';
import { isWindows } from '../../../support/system';
import { isRunning, type ProcessId } from '../../../support/system/process-tree';

const MAX_SOCKET_PATH_BYTES = 100;
/** A younger socket may belong to a process that is between `bind` and `listen`. */
const SWEEP_AGE_MS = 60_000;

/**
 * A socket that listens for as long as its process lives. The kernel answers for it, so a blocked,
 * stopped or sleeping process still counts as alive, and pids and clocks play no part.
 */
export class LivenessSocket {
  readonly session = randomId();
  readonly #folder: string;
  readonly #server: Server = createServer((socket) => socket.destroy());

  constructor(folder: string) {
    this.#folder = folder;
  }

  /** False after somebody deleted the folder. */
  get isReachable(): boolean {
    return isWindows
      ? existsSync(this.#folder)
      : existsSync(socketFile(this.#folder, this.session));
  }

  listen(): Promise<void> {
    return withAddress(
      this.#folder,
      this.session,
      (path) =>
        new Promise((resolve, reject) => {
          this.#server.on('error', reject).listen({ path, writableAll: !isWindows }, resolve);
        }),
    );
  }

  close(): void {
    this.#server.close(ignore);
    rmSync(socketFile(this.#folder, this.session), { force: true });
  }
}

/** Any doubt counts as alive. */
export function isAlive(folder: string, session: string, owner?: ProcessId): Promise<boolean> {
  return withAddress(
    folder,
    session,
    (path) =>
      new Promise((resolve) => {
        const socket = connect(path, () => {
          socket.destroy();
          resolve(true);
        });
        socket.on('error', (error) => {
          const code = codeOf(error);
          // macOS also refuses when the backlog is full, as that of a blocked process comes to be.
          resolve(code === 'ECONNREFUSED' ? Boolean(owner && isRunning(owner)) : code !== 'ENOENT');
        });
      }),
  );
}

/** Removes the sockets that killed processes left behind. */
export async function sweepSockets(folder: string, inUse: ReadonlySet<string>): Promise<void> {
  for (const name of readdirSync(folder)) {
    const session = /^(\w+)\.sock$/.exec(name)?.[1];
    if (session === undefined || inUse.has(session)) continue;
    const path = join(folder, name);
    // After a `statSync` of a socket, Node's `require` stops following links, as pnpm's are.
    const age = Date.now() - ((await stat(path).catch(dropError))?.mtimeMs ?? Infinity);
    if (age > SWEEP_AGE_MS && !(await isAlive(folder, session))) rmSync(path, { force: true });
  }
}

function socketFile(folder: string, session: string): string {
  return join(folder, `${session}.sock`);
}

async function withAddress<T>(
  folder: string,
  session: string,
  use: (address: string) => Promise<T>,
): Promise<T> {
  if (isWindows) return use(`\\\\.\\pipe\\jest-lanes-${session}`);
  const path = socketFile(folder, session);
  if (Buffer.byteLength(path) <= MAX_SOCKET_PATH_BYTES) return use(path);
  // A longer address would be cut off, so go through a short link.
  const link = join('/tmp', `jest-lanes-link-${randomId()}`);
  symlinkSync(folder, link);
  return use(socketFile(link, session)).finally(() => rmSync(link, { force: true }));
}
