/**
 * The pools that `globalSetup` has left open in this process. A pool opens a connection anew when it
 * needs one, so it loses nothing with an idle one. A plain client would, and is left alone.
 */
import { EventEmitter } from 'node:events';
import { ignore } from '../../support/async';
import { intercept } from '../../support/patch';

/** One of `pg`'s. */
interface Client extends EventEmitter {
  processID?: number;
  end(callback: () => void): void;
}

/** What pg.Pool and Knex leave on a client of theirs. */
const POOL_MARKS = ['release', '__knexUid'];

/** `pids` are the server's, of sessions that are idle and in no transaction. */
export function closePooled(pids: readonly number[]): void {
  for (const client of clientsOfProcess()) {
    // pg.Pool listens only while nobody has the client.
    const isPooled = POOL_MARKS.some((mark) => mark in client) && client.listenerCount('error') > 0;
    if (!isPooled || !pids.includes(client.processID ?? 0)) continue;
    // The pool is to learn of it. Its own listener is not, since many end the process.
    const error = new Error('jest-lanes closed this idle connection, to copy its database');
    emitterOf(() => client.listeners('error').forEach((listener) => listener.call(client, error)));
    client.end(ignore);
  }
}

/** They were made before the runner was loaded, so the way to them is from their sockets. */
function clientsOfProcess(): Client[] {
  const handles = (Reflect.get(process, '_getActiveHandles') as (() => unknown[]) | undefined)?.();
  return (handles ?? []).flatMap((handle) => {
    const listeners = handle instanceof EventEmitter ? handle.listeners('error') : [];
    const connection = emitterOf(() =>
      listeners.find(({ name }) => name === 'reportStreamError')?.({}),
    );
    const client = emitterOf(() => connection?.listeners('notice')[0]?.({}));
    return client ? [client as Client] : [];
  });
}

/** On what a listener passes an event on. Nobody hears that. */
function emitterOf(listen: () => unknown): EventEmitter | undefined {
  let emitter: EventEmitter | undefined;
  const restore = intercept(EventEmitter.prototype, 'emit', (_, __, self) => {
    emitter ??= self;
    return true;
  });
  try {
    listen();
  } finally {
    restore();
  }
  return emitter;
}
