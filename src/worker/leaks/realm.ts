import type { EventEmitter } from 'node:events';

/** The `Object.prototype` of the sandbox that made a function, a promise or an error. Each has its own. */
export function realmOf(value: unknown): object | undefined {
  if (Object(value) !== value) return undefined;
  return realmOf(Object.getPrototypeOf(value)) ?? (value as object);
}

/** The listeners of a socket or server, and of the HTTP request that is on it. */
export function listenersOf(handle: EventEmitter): unknown[] {
  const request = Reflect.get(handle, '_httpMessage') as { res?: EventEmitter } | undefined;
  return [handle, request as EventEmitter | undefined, request?.res].flatMap(
    (emitter) => emitter?.eventNames().flatMap((name) => emitter.listeners(name)) ?? [],
  );
}
