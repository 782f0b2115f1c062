import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import type { Server, Socket } from 'node:net';
import type { Environment } from '../../jest/circus/environment';
import type { Leak } from '../../model/events';
import type { FilePlan } from '../../protocol/runner-worker';
import { isGoodbye } from '../../resources/kinds';
import { callSites } from '../../support/call-sites';
import { WeakList } from '../../support/collections';
import { hangUp, socketBeneath } from '../../support/sockets';
import { type Endpoint, watchNetwork } from '../../watch/network';
import { listenersOf, realmOf } from './realm';
import { type Cut, CUT_OFF, cutHandle, silence } from './released';
import { RequestWatch } from './requests';
import { Site } from './site';
import { TimerWatch } from './timers';

type Handle = Socket | Server;
type LastWords = (socket: Socket) => Buffer | undefined;

interface Opening {
  endpoint: Endpoint;
  site: Site;
  /** The socket that its client has, if TLS was started on it. */
  secure?: WeakRef<Socket>;
  saidGoodbye?: boolean;
}

/** The connections, listeners, requests and timers of one file's own code. Those of its environment are not. */
export class Leaks {
  readonly #realm: WeakRef<object>;
  readonly #handles = new WeakList<Handle>();
  readonly #accepted = new WeakList<Socket>();
  readonly #openings = new WeakMap<Handle, Opening>();
  readonly #timers: TimerWatch;
  readonly #requests: RequestWatch;
  readonly #unwatch: () => void;
  readonly #lastWords: LastWords;

  constructor(environment: Environment, lastWords: LastWords) {
    this.#lastWords = lastWords;
    this.#realm = new WeakRef(environment.global.Object.prototype);
    this.#timers = new TimerWatch(environment, this.#realm);
    this.#requests = new RequestWatch(environment.global);
    this.#unwatch = watchNetwork({
      connect: (to, socket) => this.#note(to, socket),
      // A port that the system picks is nobody's resource.
      listen: (on, server) => void (on.port !== 0 && this.#note(on, server)),
      write: (data, _, socket) => {
        const [beneath, isLast] = [socketBeneath(socket), isGoodbye(data)];
        const opening = (isLast || beneath !== socket) && this.#openings.get(beneath);
        if (opening && beneath !== socket) opening.secure ??= new WeakRef(socket);
        if (opening && isLast) opening.saidGoodbye = true;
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

  /** Finds where each leak was opened. This has to come before the environment's teardown. */
  locate(): void {
    for (const handle of this.#handles.items) {
      this.#openingOf(handle).site.locate(!('destroy' in handle && handle.destroyed));
    }
    for (const { site } of this.#requests.open) site.locate(true);
    this.#timers.locate();
  }

  /**
   * Makes the leftovers harmless, unless they are to be kept. Returns those that the file had not
   * begun to close.
   */
  end(plan: FilePlan, held: readonly string[] | undefined): Leak[] {
    this.#unwatch();
    this.#timers.stop();
    this.#requests.stop();
    unsubscribe('net.server.socket', this.#onAccepted);
    this.locate();
    const leaks = held ? this.#cutOff(plan, held) : [];
    this.#timers.forget();
    this.#requests.forget();
    return leaks;
  }

  #cutOff(
    { name, keptLeaks, guardedPorts, showsOpenHandles }: FilePlan,
    held: readonly string[],
  ): Leak[] {
    const cut = { name, resources: held.filter((resource) => !keptLeaks.includes(resource)) };
    const own = this.#handles.items.filter((handle) => this.#isOwn(handle));
    // If some of a file's resources keep their leaks, only the ports show which leaks belong to the others.
    if (cut.resources.length < held.length) {
      const ports = guardedPorts.filter(([, resource]) => cut.resources.includes(resource));
      const isCut = (handle: Handle): boolean =>
        ports.some(([port]) => port === this.#openingOf(handle).endpoint.port);
      return this.#cutHandles(own.filter(isCut), cut);
    }

    const realm = this.#realm.deref();
    if (realm) silence(realm, cut);
    const leaks = [...this.#cutRequests(cut), ...this.#cutHandles(own, cut)];
    const places = this.#timers.end(showsOpenHandles && leaks.length === 0 ? 'mute' : 'clear', cut);
    // Timers are not listed beside a leaked connection, since they are usually its pool's.
    return leaks.length > 0
      ? leaks
      : places.map((openedAt) => ({ kind: 'timer', address: '', openedAt }));
  }

  #cutRequests(cut: Cut): Leak[] {
    this.#requests.end(cut);
    return this.#requests.open.map(({ socket, site, isWebSocket }) => {
      const address = `port ${this.#openings.get(socket)?.endpoint.port ?? socket.remotePort}`;
      // The pool of `fetch` serves later files too, so it has to learn that the connection is gone.
      if (isWebSocket) cutHandle(socket, cut);
      else hangUp(socket, CUT_OFF);
      return { kind: 'connection', address, openedAt: site.place };
    });
  }

  #cutHandles(handles: readonly Handle[], cut: Cut): Leak[] {
    const leaks = handles
      .filter((handle) => isOpen(handle) && !this.#isClosing(handle) && !isKeptAlive(handle))
      .map((handle): Leak => {
        const { endpoint, site } = this.#openingOf(handle);
        const address = endpoint.path ?? `port ${endpoint.port}`;
        return {
          kind: 'destroy' in handle ? 'connection' : 'listener',
          address,
          openedAt: site.place,
        };
      });
    const served = this.#accepted.items.filter((socket) =>
      handles.includes(Reflect.get(socket, 'server') as Server),
    );
    const secure = handles.flatMap((handle) => this.#openingOf(handle).secure?.deref() ?? []);
    for (const handle of [...secure, ...handles, ...served]) {
      const words = 'destroy' in handle && handle.writable && this.#lastWords(handle);
      // The system takes so few bytes at once, and still sends them after the close.
      if (words) (handle as Socket).write(words);
      cutHandle(handle, cut);
    }
    return leaks;
  }

  readonly #onAccepted = (message: unknown): void =>
    this.#accepted.add((message as { socket: Socket }).socket);

  #note(endpoint: Endpoint, handle: Handle): void {
    if (!this.#openings.has(handle)) this.#handles.add(handle);
    this.#openings.set(handle, { endpoint, site: new Site(callSites()) });
  }

  #openingOf(handle: Handle): Opening {
    return this.#openings.get(handle) as Opening;
  }

  #isOwn(handle: Handle): boolean {
    const isOwnListener = (listener: unknown): boolean => realmOf(listener) === this.#realm.deref();
    return this.#openingOf(handle).site.isOwn ?? listenersOf(handle).some(isOwnListener);
  }

  #isClosing(handle: Handle): boolean {
    const hasEnded = 'destroy' in handle && (handle.writableEnded || handle.readableEnded);
    return hasEnded || this.#openingOf(handle).saidGoodbye === true;
  }
}

function isOpen(handle: Handle): boolean {
  return 'destroy' in handle ? !handle.destroyed : handle.listening;
}

/** Node's own HTTP agents keep connections alive without being asked, so those are no leak. */
function isKeptAlive(handle: Handle): boolean {
  const idle = ['node:http', 'node:https'].flatMap((name) =>
    Object.values((require(name) as typeof import('node:http')).globalAgent.freeSockets ?? {}),
  );
  return idle.flat().includes(handle as Socket);
}
