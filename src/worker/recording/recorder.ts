import fs from 'node:fs';
import type { Server } from 'node:net';
import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { isOwnWork } from '../../common/own-work';
import type { Use } from '../../protocol/runner-worker';
import { intercept, observe } from '../../support/patch';
import { isInside } from '../../support/paths';
import { watchCommands } from '../child-processes';
import type { Endpoint, NetworkWatcher } from '../network/watch';

/** For each function of `fs` that changes something, which of its arguments name what it changes. */
const WRITTEN_ARGUMENTS = {
  appendFile: [0],
  copyFile: [1],
  cp: [1],
  createWriteStream: [0],
  link: [1],
  rename: [0, 1],
  rm: [0],
  rmdir: [0],
  symlink: [1],
  truncate: [0],
  unlink: [0],
  writeFile: [0],
};

type Sighting = Use extends infer U ? (U extends Use ? Omit<U, 'whileLoading'> : never) : never;

/** Notes the ports, sockets and files that a test file uses, leaving out those that are its own. */
export class Recorder implements NetworkWatcher {
  readonly #isLoading: () => boolean;
  readonly #uses = new Map<string, Use>();
  readonly #ownPorts = new Set<number>();
  /** Servers on a port that the system picks. */
  readonly #ownServers = new Set<Server>();
  readonly #ownFolders: string[] = [];

  constructor(isLoading: () => boolean) {
    this.#isLoading = isLoading;
  }

  get uses(): Use[] {
    return [...this.#uses.values()].filter(
      (use) => !('path' in use && this.#ownFolders.some((folder) => isInside(folder, use.path))),
    );
  }

  connect(to: Endpoint): undefined {
    for (const server of this.#ownServers) this.#noteOwnPort(server);
    if (to.path !== undefined) this.#note({ kind: 'connect-socket', path: absolute(to.path) });
    else if (!this.#ownPorts.has(to.port)) {
      this.#note({ kind: 'connect', host: to.host, port: to.port });
    }
  }

  listen(on: Endpoint, server: Server): undefined {
    if (on.path !== undefined) this.#note({ kind: 'listen-socket', path: absolute(on.path) });
    else if (on.port === 0) {
      this.#ownServers.add(server.once('listening', () => this.#noteOwnPort(server)));
    } else if (!this.#ownPorts.has(on.port)) {
      this.#note({ kind: 'listen', host: on.host, port: on.port });
    }
  }

  /** Watches the file system and child processes, until the returned function is called. */
  watch(): () => void {
    const undo = [
      ...Object.entries(WRITTEN_ARGUMENTS).flatMap(([name, indexes]) =>
        observeFs(name, (args) => indexes.forEach((index) => this.#noteWrite(args[index]))),
      ),
      ...observeFs('open', ([path, flags]) => opensForWriting(flags) && this.#noteWrite(path)),
      ...this.#watchTemporaryFolders(),
      watchCommands((command) => this.#note({ kind: 'spawn', command })),
    ];
    return () => undo.forEach((restore) => restore());
  }

  #watchTemporaryFolders(): (() => void)[] {
    const own = <T>(folder: T): T => {
      if (folder) this.#ownFolders.push(absolute(String(folder)));
      return folder;
    };
    return [
      intercept(fs, 'mkdtempSync', (call, args) => own(call(...args))),
      intercept(fs.promises, 'mkdtemp', async (call, args) => own(await call(...args))),
      intercept(fs, 'mkdtemp', (call, args) => {
        const callback = args.at(-1) as (error: unknown, folder: unknown) => void;
        return call(...args.slice(0, -1), (error: unknown, folder: unknown) =>
          callback(error, own(folder)),
        );
      }),
    ];
  }

  #noteOwnPort(server: Server): void {
    const address = server.address();
    if (typeof address === 'object' && address) this.#ownPorts.add(address.port);
  }

  #noteWrite(target: unknown): void {
    const path = pathOf(target);
    if (path !== undefined) this.#note({ kind: 'write', path });
  }

  #note(sighting: Sighting): void {
    const key = JSON.stringify(sighting);
    if (!this.#uses.has(key) && !isOwnWork()) {
      this.#uses.set(key, { ...sighting, whileLoading: this.#isLoading() });
    }
  }
}

/** The callback, sync and promise forms of a function, as far as they exist. */
function observeFs(name: string, see: (args: unknown[]) => unknown): (() => void)[] {
  const forms: [object, string][] = [
    [fs, name],
    [fs, `${name}Sync`],
    [fs.promises, name],
  ];
  return forms
    .filter(([target, key]) => key in target)
    .map(([target, key]) => observe(target, key, see));
}

function opensForWriting(flags: unknown): boolean {
  const { O_WRONLY, O_RDWR } = fs.constants;
  return typeof flags === 'number'
    ? (flags & (O_WRONLY | O_RDWR)) !== 0
    : typeof flags === 'string' && /[wa+]/.test(flags);
}

function pathOf(target: unknown): string | undefined {
  if (typeof target === 'string' || Buffer.isBuffer(target)) return absolute(String(target));
  const href = (target as Partial<URL> | null | undefined)?.href;
  return href?.startsWith('file:') ? fileURLToPath(href) : undefined;
}

/** An abstract socket's name starts with a NUL, and is no path. */
function absolute(path: string): string {
  return path.startsWith('\0') ? `@${path.slice(1)}` : resolve(path);
}
