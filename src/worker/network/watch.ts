import { Server, Socket } from 'node:net';
import { isOwnWork, markOwnWork } from '../common/own-work';
import { intercept } from '../support/patch';

export type Endpoint =
  { host: string; port: number; path?: undefined } | { path: string; port?: undefined };

/** Returning an error refuses the attempt, before any byte is sent. */
export interface NetworkWatcher {
  connect(to: Endpoint): Error | undefined;
  listen(on: Endpoint, server: Server): Error | undefined;
}

const HTTP_REQUEST_LINE = /^[A-Z]+ \S+ HTTP\//;

let current: NetworkWatcher | undefined;

/** Shows the watcher each connection and listener of this process, until the returned function is called. */
export function watchNetwork(watcher: NetworkWatcher): () => void {
  current = watcher;
  const undo = [
    markOwnWork(),
    intercept(Socket.prototype, 'connect', (connect, args, socket) => {
      if (isOwnWork()) return connect(...args);
      const endpoint = endpointOf(args, 'localhost');
      const refusal = endpoint && watcher.connect(endpoint);
      if (refusal) return refuse(socket, refusal);
      connect(...args);
      // Afterwards, since connecting resets the socket's `write`.
      if (endpoint) watchReuse(socket, endpoint, watcher);
      return socket;
    }),
    intercept(Server.prototype, 'listen', (listen, args, server) => {
      const endpoint = isOwnWork() ? undefined : endpointOf(args, '0.0.0.0');
      const refusal = endpoint && watcher.listen(endpoint, server);
      if (!refusal) return listen(...args);
      process.nextTick(() => server.emit('error', refusal));
      return server;
    }),
  ];
  return () => {
    current = undefined;
    for (const restore of undo) restore();
  };
}

function refuse(socket: Socket, refusal: Error): Socket {
  // A socket that is connecting holds back what is written to it.
  Reflect.set(socket, 'connecting', true);
  process.nextTick(() => socket.destroy(refusal));
  return socket;
}

/** `fetch` and `node:http` keep connections alive across files, so a later file never calls `connect`. */
function watchReuse(socket: Socket, endpoint: Endpoint, opener: NetworkWatcher): void {
  const openedBy = new WeakRef(opener);
  intercept(socket, 'write', (write, args) => {
    const [data] = args;
    const isReuse =
      current !== openedBy.deref() && typeof data === 'string' && HTTP_REQUEST_LINE.test(data);
    const refusal = isReuse && !isOwnWork() ? current?.connect(endpoint) : undefined;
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
