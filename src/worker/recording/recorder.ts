import type { Server, Socket } from 'node:net';
import { isAbsolute, resolve, sep } from 'node:path';
import type { RuntimeArguments } from '../../jest/runtime';
import { timeCompiling } from '../../jest/runtime/compile-time';
import { watchModules } from '../../jest/runtime/loaded-modules';
import type { Login, Slot } from '../../model/claim';
import {
  type Action,
  type Recording,
  SECOND_WORKER_VARIABLE,
  type SeenLogin,
  type Use,
} from '../../model/recording';
import { isGoodbye } from '../../resources/kinds';
import { variablesOfLogin, variablesWithPort } from '../../resources/variables';
import { ignore } from '../../support/async';
import { callSites, fileOf, siteToShow } from '../../support/call-sites';
import { unique } from '../../support/collections';
import { OWN_FOLDER } from '../../support/errors';
import { isLocalHost } from '../../support/hosts';
import { isFromElsewhere, isOwnWork } from '../../support/own-work';
import { isInside, packageOf } from '../../support/paths';
import { watchFiles } from '../../watch/files';
import { type Endpoint, watchNetwork } from '../../watch/network';
import { ownUses } from '../../watch/own-uses';
import type { Command } from '../../watch/processes';
import { Answers } from './answers';
import { watchGlobals } from './globals';
import { databasesChangedIn, watchNatives } from './natives';

/** Names that have turned out to stand for this machine. */
const aliases = new Set<string>();

function noteAlias(error: Error | null, address: string, _: unknown, host: string): void {
  if (!error && isLocalHost(address) && !isLocalHost(host)) aliases.add(host);
}

/** A test file, or a process that it has started. */
interface Subject {
  slots(): readonly Slot[];
  /** The names that it has read, and all of its variables. */
  variables(): { read: ReadonlySet<string>; values: ReadonlyMap<string, string> };
  isLoading(): boolean;
  onNews?(): void;
}

/** Notes the ports, sockets and files that a test file uses, leaving out those that are its own. */
export class Recorder {
  readonly #subject: Subject;
  readonly #undo: (() => void)[];
  readonly #uses = new Map<string, Use>();
  readonly #logins = new Map<string, SeenLogin>();
  readonly #answers = new Answers();
  readonly #ownPorts = new Set<number>();
  /** Servers on a port that the system picks. */
  readonly #ownServers = new Set<Server>();
  readonly #ownFolders: string[] = [];
  readonly #startedAt = Date.now();
  readonly #natives = new Set<string>();
  readonly #modules = new Set<string>();
  readonly #globals = new Set<string>();
  #onNative: (addon: Command) => void = ignore;
  #rootDir = process.cwd();
  #compileMs = 0;
  /** After the teardown, Jest reads each global to clean it up, and those reads must not count. */
  #isTornDown = false;

  constructor(subject: Subject) {
    this.#subject = subject;
    this.#undo = [
      watchNetwork(
        ownUses(
          {
            connect: (to, socket) => this.#connect(to, socket),
            listen: (on, server) => this.#listen(on, server),
          },
          isGoodbye,
        ),
      ),
      watchNetwork({
        write: (data, to, socket) => this.#answers.hear(data, addressOf(to), socket),
      }),
      watchFiles(
        (kind, path) => this.#note({ kind, path }),
        (folder) => this.#ownFolders.push(folder),
      ),
      watchNatives((program) => {
        this.#note({ kind: 'native', command: program });
        this.#natives.add(program);
      }),
    ];
  }

  onRuntime(args: RuntimeArguments): void {
    this.#rootDir = args[0].rootDir;
    const ofSecondWorker = JSON.parse(process.env[SECOND_WORKER_VARIABLE] ?? '[]') as string[];
    if (ofSecondWorker.includes(args[6])) args[1].global.process.env.JEST_WORKER_ID = '2';
    timeCompiling(args, (ms) => (this.#compileMs += ms));
    watchGlobals(args[1].global, (name) => this.#isTornDown || this.#globals.add(name));
    watchModules(args, (path) => this.#modules.add(path));
  }

  /** The listener is called at the file's end, when all the variables that an addon may have read are set. */
  onNative(listener: (addon: Command) => void): void {
    this.#onNative = listener;
  }

  /** Has to come while the file has its variables. */
  beforeTeardown(): void {
    this.#isTornDown = true;
    const env = Object.fromEntries(this.#subject.variables().values);
    for (const program of this.#natives) this.#onNative({ program, words: [], env });
  }

  get rootDir(): string {
    return this.#rootDir;
  }

  /** Adds what a child has recorded. */
  include({ uses, logins, modules = [] }: Recording): void {
    for (const path of modules) this.#modules.add(path);
    for (const use of uses) {
      if (!('port' in use && this.#ownPorts.has(use.port))) {
        this.#uses.set(JSON.stringify(use), use);
      }
    }
    for (const login of logins) this.#logins.set(JSON.stringify(login), login);
  }

  soFar(): Recording {
    const uses = [...this.#uses.values()]
      .map((use) => this.#answers.addTo(use))
      .map((use) => ('host' in use && aliases.has(use.host) ? { ...use, host: 'localhost' } : use))
      .filter(
        (use) => !('path' in use && this.#ownFolders.some((folder) => isInside(folder, use.path))),
      );
    const readsWorkerId = this.#subject.variables().read.has('JEST_WORKER_ID');
    // Node itself has loaded the environment, `globalSetup`, and all of a child's modules.
    const modules = [...this.#modules, ...Object.keys(require.cache)].filter(
      (path) => !path.includes(`${sep}node_modules${sep}`) && !path.startsWith(OWN_FOLDER),
    );
    return {
      uses,
      logins: [...this.#logins.values()],
      modules,
      readsWorkerId,
      globals: [...this.#globals],
      compileMs: this.#compileMs,
    };
  }

  end(): Recording {
    for (const undo of this.#undo) undo();
    const native = [...this.#uses.values()].find(({ kind }) => kind === 'native');
    for (const path of native ? databasesChangedIn(this.#rootDir, this.#startedAt) : []) {
      this.#uses.set(path, { kind: 'write', path, whileLoading: native?.whileLoading === true });
    }
    return this.soFar();
  }

  #connect(to: Endpoint, socket: Socket): void {
    for (const server of this.#ownServers) this.#noteOwnPort(server);
    if (!socket.remotePort) socket.once('lookup', noteAlias);
    this.#answers.follow(addressOf(to), socket);
    if (to.path !== undefined) this.#note({ kind: 'connect-socket', path: absolute(to.path) });
    else if (!this.#ownPorts.has(to.port)) this.#note({ kind: 'connect', ...to, by: openers() });
  }

  #listen(on: Endpoint, server: Server): void {
    if (on.path !== undefined) this.#note({ kind: 'listen-socket', path: absolute(on.path) });
    else if (on.port === 0) {
      this.#ownServers.add(server.once('listening', () => this.#noteOwnPort(server)));
    } else if (!this.#ownPorts.has(on.port)) this.#note({ kind: 'listen', ...on, by: openers() });
  }

  noteLogin(login: Login, to: Endpoint): void {
    const key = JSON.stringify([login, to]);
    if (to.path !== undefined || isFromElsewhere() || this.#logins.has(key)) return;
    if (login.isForeign) this.#note({ kind: 'connect', ...to });
    this.#logins.set(key, {
      ...login,
      ...to,
      ...variablesOfLogin(login, this.#subject.variables()),
    });
    this.#subject.onNews?.();
  }

  /** Notes a program that cannot be watched from the inside. */
  noteProgram({ program }: Command): void {
    this.#note({ kind: 'spawn', command: program });
  }

  #noteOwnPort(server: Server): void {
    const address = server.address();
    if (typeof address === 'object' && address) this.#ownPorts.add(address.port);
  }

  #note(action: Action): void {
    if (isOwnWork() || isFromElsewhere()) return;
    const use = { ...action, under: this.#subject.slots().map(({ resource }) => resource) };
    const key = JSON.stringify(use);
    if (this.#uses.has(key)) return;
    this.#uses.set(key, {
      ...use,
      whileLoading: this.#subject.isLoading(),
      ...('port' in use && { variables: variablesWithPort(use.port, this.#subject.variables()) }),
    });
    this.#subject.onNews?.();
  }
}

/** The nearest module of the project on the stack, and the package that it has called. */
function openers(): string[] {
  const sites = callSites();
  const files = [siteToShow(sites), sites.find((site) => isAbsolute(fileOf(site)))].map(fileOf);
  return unique(files.filter(Boolean).map((file) => packageOf(file)?.name ?? file));
}

function addressOf(to: Endpoint): { host: string; port: number } | { path: string } {
  return to.path === undefined ? { host: to.host, port: to.port } : { path: absolute(to.path) };
}

/** An abstract socket's name starts with a NUL, and is no path. */
function absolute(path: string): string {
  return path.startsWith('\0') ? `@${path.slice(1)}` : resolve(path);
}
