import { Server, Socket } from 'node:net';
import { ignore } from '../support/async';
import { isOwnWork, markOwnWork } from '../support/own-work';
import { intercept } from '../support/patch';

export type Endpoint =
  { host: string; port: number; path?: undefined } | { path: string; port?: undefined };

/** Returning an error refuses the attempt, before any byte is sent. */
export interface NetworkWatcher {
  connect?(to: Endpoint, socket: Socket): Error | void;
  listen?(on: Endpoint, server: Server): Error | void;
  /** Also on a connection that was opened under an earlier watcher. */
  write?(data: unknown, to: Endpoint, socket: Socket): Error | void;
  /** Another port for what no watcher has refused. A rejection refuses it after all. */
  connectInstead?(to: Endpoint, socket: Socket): number | Promise<number> | undefined;
  listenInstead?(on: Endpoint, server: Server): number | undefined;
}

const watchers = new Set<NetworkWatcher>();
let unpatch = ignore;

/** Shows the watcher each connection and listener of this process, until the returned function is called. */
export function watchNetwork(watcher: NetworkWatcher): () => void {
  if (watchers.size === 0) unpatch = patch();
  watchers.add(watcher);
  return () => {
    if (watchers.delete(watcher) && watchers.size === 0) unpatch();
  };
}

function patch(): () => void {
  const undo = [
    markOwnWork(),
    intercept(Socket.prototype, 'connect', (connect, args, socket) => {
      const to = isOwnWork() ? undefined : endpointOf(args, 'localhost');
      if (!to) return connect(...args);
      const open = (port: number | undefined): void => {
        connect(...withPort(args, port));
        // Afterwards, since connecting resets the socket's `write`.
        watchWrites(socket, to);
      };
      const refusal = firstAnswer((watcher) => watcher.connect?.(to, socket));
      const port = refusal
        ? Promise.reject(refusal)
        : firstAnswer((watcher) => watcher.connectInstead?.(to, socket));
      if (typeof port === 'object') openLater(socket, port, open);
      else open(port);
      return socket;
    }),
    intercept(Server.prototype, 'listen', (listen, args, server) => {
      const on = isOwnWork() ? undefined : endpointOf(args, '0.0.0.0');
      if (!on) return listen(...args);
      const refusal = firstAnswer((watcher) => watcher.listen?.(on, server));
      const port = refusal ? undefined : firstAnswer((each) => each.listenInstead?.(on, server));
      if (refusal) process.nextTick(() => server.emit('error', refusal));
      else listen(...withPort(args, port));
      return server;
    }),
  ];
  return () => undo.forEach((restore) => restore());
}

function firstAnswer<T>(ask: (watcher: NetworkWatcher) => T | void): T | undefined {
  for (const watcher of watchers) {
    const answer = ask(watcher);
    if (answer !== undefined) return answer;
  }
  return undefined;
}

function openLater(socket: Socket, port: Promise<number>, open: (port: number) => void): void {
  // A socket that is connecting holds back what is written to it.
  Reflect.set(socket, 'connecting', true);
  port.then(
    (known) => socket.destroyed || open(known),
    (refusal: Error) => setImmediate(() => socket.destroy(refusal)),
  );
}

function watchWrites(socket: Socket, to: Endpoint): void {
  intercept(socket, 'write', (write, args) => {
    const refusal = !isOwnWork() && firstAnswer((each) => each.write?.(args[0], to, socket));
    if (!refusal) return write(...args);
    socket.destroy(refusal);
    return false;
  });
}

function withPort(args: unknown[], port: number | undefined): unknown[] {
  if (port === undefined) return args;
  const [first, ...rest] = Array.isArray(args[0]) ? (args[0] as unknown[]) : args;
  return [typeof first === 'object' ? { ...first, port } : port, ...rest];
}

/** Reads the many signatures of `connect` and `listen`. */
function endpointOf(args: unknown[], defaultHost: string): Endpoint | undefined {
  const [first, second] = Array.isArray(args[0]) ? (args[0] as unknown[]) : args;
  const isPath = typeof first === 'string' && !(Number(first) >= 0);
  const { port, host, path } = (
    typeof first === 'object' && first !== null
      ? first
      : isPath
        ? { path: first }
        : { port: typeof first === 'function' ? 0 : (first ?? 0), host: second }
  ) as Record<string, unknown>;
  if (typeof path === 'string' && path !== '') return { path };
  if (!Number.isInteger(Number(port))) return undefined;
  return { host: typeof host === 'string' && host !== '' ? host : defaultHost, port: Number(port) };
}
