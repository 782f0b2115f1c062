import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import type { Server, Socket } from 'node:net';
import { isAbsolute } from 'node:path';
import type { Environment } from '../../jest/circus/environment';
import type { Leak } from '../../model/events';
import { type Endpoint, watchNetwork } from '../../network/watch';
import { isGoodbye } from '../../network/wire';
import { callSites, fileOf, placeOf, siteToShow } from '../../support/call-sites';
import { WeakList } from '../../support/collections';
import { sever } from '../../support/sockets';
import { Realms } from './realm';
import { silence } from './released';
import { TimerWatch } from './timers';

type Handle = Socket | Server;

interface Opening extends Leak {
  /** Whether it is the file's, where the stack of its opening tells. */
  isOwn: boolean | undefined;
  /** It keeps the sandbox alive, so it is dropped once `openedAt` is known. */
  site: NodeJS.CallSite | undefined;
  saidGoodbye?: boolean;
}

/** The connections, listeners and timers of one file's own code. Those of its environment are not. */
export class Leaks {
  readonly #own = new Realms();
  readonly #root: WeakRef<object>;
  readonly #handles = new WeakList<Handle>();
  readonly #accepted = new WeakList<Socket>();
  readonly #openings = new WeakMap<Handle, Opening>();
  readonly #timers: TimerWatch;
  readonly #unwatch: () => void;
  #hasConnected = false;

  constructor({ global: sandbox }: Environment) {
    this.#own.add(sandbox.Object.prototype);
    this.#root = new WeakRef(sandbox.Object.prototype);
    this.#timers = new TimerWatch(sandbox, this.#own);
    this.#unwatch = watchNetwork({
      connect: (to, socket) => this.#note('connection', to, socket),
      // A port that the system picks is nobody's resource.
      listen: (on, server) => void (on.port !== 0 && this.#note('listener', on, server)),
      write: (data, _, socket) => {
        const opening = this.#openings.get(socket);
        if (opening && isGoodbye(data)) opening.saidGoodbye = true;
      },
    });
    subscribe('net.server.socket', this.#onAccepted);
  }

  /** The file's own connections that are open now. */
  get connections(): Socket[] {
    return this.#handles.items.filter(
      (handle): handle is Socket => 'destroy' in handle && isOpen(handle) && this.#isOwn(handle),
    );
  }

  /** Has to come before the environment's teardown, which takes the source maps away. */
  locate(): void {
    for (const handle of this.#handles.items) {
      const opening = this.#openings.get(handle) as Opening;
      if (opening.site && !('destroy' in handle && handle.destroyed)) {
        opening.openedAt = placeOf(opening.site);
      }
      opening.site = undefined;
    }
  }

  /** After `stopWatching`. Makes all that is left harmless, and gives what the file had not begun to close. */
  cutOff(): Leak[] {
    this.locate();
    this.#timers.end(this.#hasConnected ? 'clear' : 'mute');
    const root = this.#root.deref();
    if (root) silence(root);

    const own = this.#handles.items.filter((handle) => this.#isOwn(handle));
    const leaked = own.filter(
      (handle) => isOpen(handle) && !this.#isClosing(handle) && !isKeptAlive(handle),
    );
    const served = this.#accepted.items.filter((socket) =>
      own.includes(Reflect.get(socket, 'server') as Server),
    );
    for (const handle of [...own, ...served]) sever(handle);
    return leaked.map((handle) => {
      const { kind, address, openedAt } = this.#openings.get(handle) as Opening;
      return { kind, address, openedAt };
    });
  }

  stopWatching(): void {
    this.#unwatch();
    this.#timers.stop();
    unsubscribe('net.server.socket', this.#onAccepted);
  }

  readonly #onAccepted = (message: unknown): void =>
    this.#accepted.add((message as { socket: Socket }).socket);

  #note(kind: Leak['kind'], endpoint: Endpoint, handle: Handle): void {
    this.#hasConnected ||= kind === 'connection';
    const sites = callSites();
    if (!this.#openings.has(handle)) this.#handles.add(handle);
    this.#openings.set(handle, {
      kind,
      address: endpoint.path ?? `port ${endpoint.port}`,
      site: siteToShow(sites),
      isOwn: isOwnBy(sites),
    });
  }

  #isOwn(handle: Handle): boolean {
    return this.#openings.get(handle)?.isOwn ?? this.#own.listenTo(handle);
  }

  #isClosing(handle: Handle): boolean {
    const hasEnded = 'destroy' in handle && (handle.writableEnded || handle.readableEnded);
    return hasEnded || this.#openings.get(handle)?.saidGoodbye === true;
  }
}

function isOpen(handle: Handle): boolean {
  return 'destroy' in handle ? !handle.destroyed : handle.listening;
}

/** Node's own agents do that unasked. */
function isKeptAlive(handle: Handle): boolean {
  const idle = ['node:http', 'node:https'].flatMap((name) =>
    Object.values((require(name) as typeof import('node:http')).globalAgent.freeSockets ?? {}),
  );
  return idle.flat().includes(handle as Socket);
}

/** A module that is loaded outside the sandbox too may be at work for either side, but for an environment's `setup`. */
function isOwnBy(sites: readonly NodeJS.CallSite[]): boolean | undefined {
  const isOutside = (site: NodeJS.CallSite | undefined): boolean =>
    !isAbsolute(fileOf(site)) || fileOf(site) in require.cache;
  if (!isOutside(sites.find((site) => !/^node:(net|_?tls)/.test(fileOf(site))))) return true;
  const isInSetUp = sites.some(
    (site) =>
      site.getFunctionName() === 'setup' && !fileOf(site).startsWith('node:') && isOutside(site),
  );
  return isInSetUp ? false : undefined;
}
