import type { EventEmitter } from 'node:events';

/** Some sandboxes, none of which it keeps alive. Each has an `Object.prototype` of its own. */
export class Realms {
  readonly #roots = new WeakSet<object>();

  add(objectPrototype: object): void {
    this.#roots.add(objectPrototype);
  }

  /** Whether code in one of them has made this function, promise or error. */
  made(value: unknown): boolean {
    if (Object(value) !== value) return false;
    return this.#roots.has(value as object) || this.made(Object.getPrototypeOf(value));
  }

  /** Whether code in one of them listens to a socket or server, or to the HTTP request that is on it. */
  listenTo(handle: EventEmitter): boolean {
    const request = Reflect.get(handle, '_httpMessage') as { res?: EventEmitter } | undefined;
    return [handle, request as EventEmitter | undefined, request?.res].some((emitter) =>
      emitter?.eventNames().some((name) => emitter.listeners(name).some((fn) => this.made(fn))),
    );
  }
}
