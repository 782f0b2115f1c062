import { Server, Socket } from 'node:net';
import { isOwnWork, markOwnWork } from '../../common/own-work';
import { ignore } from '../../support/async';
import { intercept } from '../../support/patch';

export type Endpoint =
  { host: string; port: number; path?: undefined } | { path: string; port?: undefined };

/** Returning an error refuses the attempt, before any byte is sent. */
export interface NetworkWatcher {
  connect?(to: Endpoint, socket: Socket): Error | void;
  listen?(on: Endpoint, server: Server): Error | void;
  /** Also on a connection that was opened under an earlier watcher. */
  write?(data: unknown, to: Endpoint, socket: Socket): Error | void;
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
      const refusal = firstRefusal((watcher) => watcher.connect?.(to, socket));
      if (refusal) return refuse(socket, refusal);
      connect(...args);
      // Afterwards, since connecting resets the socket's `write`.
      watchWrites(socket, to);
      return socket;
    }),
    intercept(Server.prototype, 'listen', (listen, args, server) => {
      const on = isOwnWork() ? undefined : endpointOf(args, '0.0.0.0');
      const refusal = on && firstRefusal((watcher) => watcher.listen?.(on, server));
      if (!refusal) return listen(...args);
      process.nextTick(() => server.emit('error', refusal));
      return server;
    }),
  ];
  return () => undo.forEach((restore) => restore());
}

function firstRefusal(ask: (watcher: NetworkWatcher) => Error | void): Error | undefined {
  for (const watcher of watchers) {
    const refusal = ask(watcher);
    if (refusal) return refusal;
  }
  return undefined;
}

function refuse(socket: Socket, refusal: Error): Socket {
  // A socket that is connecting holds back what is written to it.
  Reflect.set(socket, 'connecting', true);
  process.nextTick(() => socket.destroy(refusal));
  return socket;
}

function watchWrites(socket: Socket, to: Endpoint): void {
  intercept(socket, 'write', (write, args) => {
    const refusal = !isOwnWork() && firstRefusal((each) => each.write?.(args[0], to, socket));
    if (!refusal) return write(...args);
    socket.destroy(refusal);
    return false;
  });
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
