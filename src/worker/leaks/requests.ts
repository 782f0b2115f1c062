import { AsyncLocalStorage } from 'node:async_hooks';
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import type { Socket } from 'node:net';
import { ignore, unlessEnded } from '../../support/async';
import { callSites } from '../../support/call-sites';
import { type Cut, noteUse } from './released';
import { Site } from './site';

/** A request of undici, which is behind `fetch`. */
interface Request {
  completed: boolean;
  aborted: boolean;
  upgrade?: unknown;
}

export interface OpenRequest {
  socket: Socket;
  site: Site;
  isWebSocket: boolean;
}

/** Notes a sandbox's uses of `fetch` and `WebSocket`, whose connections Node opens and listens to by itself. */
export class RequestWatch {
  readonly #caller = new AsyncLocalStorage<Site>();
  readonly #sites = new WeakMap<Request, Site>();
  /** The last request on each connection. */
  readonly #sent = new Map<Socket, Request>();
  readonly #made: Site[] = [];
  #cut: Cut | undefined;

  constructor(sandbox: object) {
    wrapGlobal(sandbox, 'fetch', {
      apply: (fetch, self, args) => {
        if (!this.#cut) {
          const response = this.#start(() => Reflect.apply(fetch, self, args) as Promise<unknown>);
          return unlessEnded(Promise.resolve(response), () => this.#cut !== undefined);
        }
        noteUse('a client', this.#cut);
        return new Promise(ignore);
      },
    });
    wrapGlobal(sandbox, 'WebSocket', {
      construct: (WebSocket, args, subclass) =>
        this.#start(() => Reflect.construct(WebSocket, args, subclass) as object),
    });
    subscribe('undici:request:create', this.#onCreate);
    subscribe('undici:client:sendHeaders', this.#onSend);
  }

  /** The requests that are still under way. */
  get open(): OpenRequest[] {
    return [...this.#sent].flatMap(([socket, request]) => {
      const isWebSocket = Boolean(request.upgrade);
      const isOpen = !socket.destroyed && (isWebSocket || !(request.completed || request.aborted));
      return isOpen ? { socket, site: this.#sites.get(request) as Site, isWebSocket } : [];
    });
  }

  stop(): void {
    unsubscribe('undici:request:create', this.#onCreate);
    unsubscribe('undici:client:sendHeaders', this.#onSend);
    this.#caller.disable();
  }

  /** No request is answered any more, and none starts. */
  end(cut: Cut): void {
    this.#cut = cut;
  }

  /** Lets go of the sandbox. */
  forget(): void {
    for (const site of this.#made.splice(0)) site.locate(false);
    this.#sent.clear();
  }

  #start<T>(request: () => T): T {
    const site = new Site(callSites());
    this.#made.push(site);
    return this.#caller.run(site, request);
  }

  readonly #onCreate = (message: unknown): void => {
    const site = this.#caller.getStore();
    if (site) this.#sites.set((message as { request: Request }).request, site);
  };

  readonly #onSend = (message: unknown): void => {
    const { request, socket } = message as { request: Request; socket: Socket };
    if (this.#sites.has(request)) this.#sent.set(socket, request);
  };
}

/** The global is wrapped only when it is first used, since Node loads a large module for `WebSocket`. */
function wrapGlobal(sandbox: object, name: string, traps: ProxyHandler<CallableFunction>): void {
  const found = Object.getOwnPropertyDescriptor(sandbox, name);
  if (!found?.configurable) return;
  const plain = { configurable: true, enumerable: found.enumerable };
  const settle = (value: unknown): unknown => {
    Object.defineProperty(sandbox, name, { ...plain, value, writable: true });
    return value;
  };
  const wrap = (value: unknown): unknown =>
    // The connections of a polyfill are seen as any others.
    settle(
      value && value === Reflect.get(globalThis, name)
        ? new Proxy(value as CallableFunction, traps)
        : value,
    );
  if (!found.get) wrap(found.value);
  else {
    Object.defineProperty(sandbox, name, {
      ...plain,
      get: () => wrap(found.get?.call(sandbox)),
      set: settle,
    });
  }
}
