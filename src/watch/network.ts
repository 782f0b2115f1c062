import type { ClientHttp2Session } from 'node:http2';
import { type LookupFunction, Server, Socket } from 'node:net';
import { ignore } from '../support/async';
import { debug } from '../support/debug';
import { isOwnWork, markOwnWork } from '../support/own-work';
import { intercept } from '../support/patch';
import { socketBeneath } from '../support/sockets';
import { type Endpoint, endpointOf, withPort } from './endpoint';

export type { Endpoint };

/** Another port, now or later. A rejection refuses the attempt after all. */
export type Instead = number | Promise<number> | undefined;

/** Returning an error refuses the attempt, before any byte is sent. */
export interface NetworkWatcher {
  /** Whether it is to see what the running code does. By default it sees all but the runner's own work. */
  follows?: () => boolean;
  connect?(to: Endpoint, socket: Socket): Error | void;
  listen?(on: Endpoint, server: Server): Error | void;
  /**
   * Sees each write, also on a connection that was opened under an earlier watcher, and inside TLS.
   * A request over HTTP/2 is shown as its HTTP/1 request line. Any bytes that it returns are sent
   * instead.
   */
  write?(data: unknown, to: Endpoint, socket: Socket): Error | Buffer | Buffer[] | void;
  /** Redirects a connection that no watcher has refused. `lookup` is the caller's own way to resolve the host. */
  connectInstead?(to: Endpoint, socket: Socket, lookup: LookupFunction | undefined): Instead;
  listenInstead?(on: Endpoint, server: Server): Instead;
}

const watchers = new Set<NetworkWatcher>();
/** The watchers that have a `write`. They are listed apart, since a client may write five times for each query. */
let writeWatchers: NetworkWatcher[] = [];
const endpoints = new WeakMap<Socket, Endpoint>();
let unpatch = ignore;

/** Shows the watcher each connection and listener of this process, until the returned function is called. */
export function watchNetwork(watcher: NetworkWatcher): () => void {
  if (watchers.size === 0) unpatch = patch(() => !isOwnWork());
  // Our own work goes past the patches that were there when it began, as it goes past mocks.
  const unpatchOwn = watcher.follows && patch(watcher.follows);
  watchers.add(watcher);
  writeWatchers = [...watchers].filter(({ write }) => write);
  return () => {
    unpatchOwn?.();
    writeWatchers = writeWatchers.filter((each) => each !== watcher);
    if (watchers.delete(watcher) && watchers.size === 0) unpatch();
  };
}

/** Has the watchers also see the writes to a connection that was opened before there was any. */
export function watchOlderSockets(isWanted: (socket: Socket) => boolean): () => void {
  return intercept(Socket.prototype, 'write', (write, args, socket) => {
    const { remoteAddress: host = '', remotePort: port } = socket;
    if (endpoints.has(socket) || !port || !isWanted(socket)) return write(...args);
    watchWrites(socket, { host, port });
    return socket.write(...(args as [string]));
  });
}

function patch(follows: () => boolean): () => void {
  const undo = [
    markOwnWork(),
    intercept(Socket.prototype, 'connect', (connect, args, socket) =>
      follows() ? connectWatched(connect, args, socket) : connect(...args),
    ),
    intercept(Server.prototype, 'listen', (listen, args, server) =>
      follows() ? listenWatched(listen, args, server) : listen(...args),
    ),
    // A database's client starts TLS on a connection that it has already.
    intercept(require('node:tls') as object, 'connect', (connect, args) => {
      const secure = connect(...args) as Socket;
      const to = endpoints.get(socketBeneath(secure));
      if (to && socketBeneath(secure) !== secure) watchWrites(secure, to);
      return secure;
    }),
    intercept(require('node:http2') as object, 'connect', (connect, args) =>
      (connect(...args) as ClientHttp2Session).once('connect', watchRequests),
    ),
  ];
  return () => undo.forEach((restore) => restore());
}

type Call = (...args: unknown[]) => unknown;

function connectWatched(connect: Call, args: unknown[], socket: Socket): unknown {
  const to = endpointOf(args, 'localhost');
  if (!to) return connect(...args);

  const [first, ...rest] = Array.isArray(args[0]) ? (args[0] as unknown[]) : args;
  const options: { lookup?: LookupFunction } = { ...(typeof first === 'object' ? first : to) };
  const refusal = firstAnswer((watcher) => watcher.connect?.(to, socket));
  const port = refusal
    ? Promise.reject(refusal)
    : firstAnswer((watcher) => watcher.connectInstead?.(to, socket, options.lookup));
  if (!refusal) logRedirect('a connection to', to, port);
  if (typeof port === 'object') {
    // While a lookup is under way, the socket holds back what is written to it, and its end.
    connect(
      { host: 'pending', port: 1, lookup: ignore },
      rest.find((each) => typeof each === 'function'),
    );
    const open = (known: number): void => {
      connect({ ...options, port: known });
      watchWrites(socket, to);
    };
    port.then(
      (known) => socket.destroyed || open(known),
      (error: Error) => setImmediate(() => socket.destroy(error)),
    );
  } else connect(...withPort(args, port));
  // This comes afterwards, since connecting resets the socket's `write`.
  watchWrites(socket, to);
  return socket;
}

function listenWatched(listen: Call, args: unknown[], server: Server): unknown {
  const on = endpointOf(args, '0.0.0.0');
  if (!on) return listen(...args);

  const fail = (error: Error): void => process.nextTick(() => server.emit('error', error));
  const refusal = firstAnswer((watcher) => watcher.listen?.(on, server));
  const port = refusal ? undefined : firstAnswer((each) => each.listenInstead?.(on, server));
  logRedirect('a server on', on, port);
  if (refusal) fail(refusal);
  else if (typeof port === 'object') {
    port.then((known) => listen(...withPort(args, known))).catch(fail);
  } else listen(...withPort(args, port));
  return server;
}

function logRedirect(what: string, { port }: Endpoint, instead: Instead): void {
  if (!debug.redirect || instead === undefined) return;
  const log = (other: number): void =>
    debug.redirect?.(`${what} port ${port} has ${other ? `port ${other}` : 'a free port'}`);
  Promise.resolve(instead).then(log, ignore);
}

function firstAnswer<T>(ask: (watcher: NetworkWatcher) => T | void): T | undefined {
  for (const watcher of watchers) {
    const answer = (watcher.follows?.() ?? !isOwnWork()) ? ask(watcher) : undefined;
    if (answer !== undefined) return answer;
  }
  return undefined;
}

function watchWrites(socket: Socket, to: Endpoint): void {
  // Bytes that are given to `end` would bypass `write`.
  if (!endpoints.has(socket)) {
    intercept(socket, 'end', (end, [data, ...rest]) => {
      if (typeof data !== 'string' && !ArrayBuffer.isView(data)) return end(data, ...rest);
      socket.write(data as string, rest.find((each) => typeof each === 'string') as BufferEncoding);
      return end(rest.find((each) => typeof each === 'function'));
    });
  }
  endpoints.set(socket, to);
  socket.write = function write(data: unknown, encoding?: unknown, done?: unknown): boolean {
    const sent = showWrite(data, to, socket);
    if (!(sent instanceof Error)) return send(socket, sent, encoding, done);
    socket.destroy(sent);
    return false;
  };
}

/** The callback goes with the last piece. `write` is looked up now, since a spy may have come later. */
function send(socket: Socket, sent: unknown, encoding: unknown, done: unknown): boolean {
  const write = Socket.prototype.write as (this: Socket, ...args: unknown[]) => boolean;
  if (!Array.isArray(sent)) {
    // A spy sees the arguments that were given, and no more.
    if (done !== undefined) return write.call(socket, sent, encoding, done);
    return encoding === undefined ? write.call(socket, sent) : write.call(socket, sent, encoding);
  }
  if (sent.length === 1) return send(socket, sent[0], encoding, done);
  socket.cork();
  for (const piece of sent.slice(0, -1)) write.call(socket, piece);
  const result = send(socket, sent.at(-1), encoding, done);
  socket.uncork();
  return result;
}

/** An HTTP/2 session writes from native code, so its requests are watched instead. */
function watchRequests(session: ClientHttp2Session, socket: Socket): void {
  const to = endpoints.get(socket);
  if (!to) return;
  intercept(session, 'request', (request, args) => {
    const sent = showWrite('GET / HTTP/2', to, socket);
    if (!(sent instanceof Error)) return request(...args);
    session.destroy();
    throw sent;
  });
}

/** Gives what is to be sent, or the first refusal. */
function showWrite(data: unknown, to: Endpoint, socket: Socket): unknown {
  let sent = data;
  const isOfUser = !isOwnWork();
  for (const watcher of writeWatchers) {
    if (!(watcher.follows?.() ?? isOfUser)) continue;
    const answer = watcher.write?.(data, to, socket);
    if (answer === undefined) continue;
    if (answer instanceof Error) return answer;
    // A connection speaks one protocol, so at most one has other bytes.
    sent = answer;
  }
  return sent;
}
