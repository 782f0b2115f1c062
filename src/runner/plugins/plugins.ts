import { setImmediate as nextTurn } from 'node:timers/promises';
import { deepCopy } from '../../jest/results';
import { EVENT_NAMES, type EventName } from '../../model/events';
import type {
  AnyListener,
  ListenerOptions,
  Plugin,
  PluginBus,
  Subscription,
} from '../../model/plugin-api';
import { settlesWithin } from '../../support/async';
import { toList } from '../../support/collections';
import { messageOf } from '../../support/errors';
import { LanesError, warn } from '../../support/messages';
import { nearest } from '../../support/text';
import { Bus } from '../bus';
import type { PluginSteps } from './steps';
import { Subscriber } from './subscriber';

const START_TIMEOUT_MS = 30_000;
const END_TIMEOUT_MS = 5000;

type Selector = string | readonly string[];
type Listener = (data: unknown, name: EventName) => unknown;

/** Connects the plugins to the bus, in such a way that they cannot disturb what Jest receives. */
export class Plugins {
  readonly #steps: PluginSteps;
  readonly #subscribers: Subscriber[] = [];
  /** Feeds the async iterators with the plugins' copy of each event. */
  readonly #copies = new Bus();
  readonly #bodies = new Map<string, Promise<unknown>>();
  readonly #disconnect: () => void;

  constructor(bus: Bus, steps: PluginSteps) {
    this.#steps = steps;
    this.#disconnect = bus.onAny((name, data) => {
      const copy = copyOf(name, data);
      // Plugins hear of an event only after Jest's reporters have.
      setImmediate(() => {
        for (const subscriber of [...this.#subscribers]) subscriber.receive(name, copy);
        void this.#copies.emit(name, copy as never);
      });
    });
  }

  async start(plugins: readonly Plugin[]): Promise<void> {
    for (const [index, plugin] of plugins.entries()) {
      const name = plugin.name ? `"${plugin.name}"` : `plugins[${index}]`;
      try {
        await this.#startOne(name, plugin);
      } catch (error) {
        throw new LanesError(`Plugin ${name} failed to start: ${messageOf(error)}`, error);
      }
    }
  }

  /** Delivers what is still queued or debounced, and ends the iterators. */
  async end(): Promise<void> {
    this.#disconnect();
    await nextTurn();
    this.#copies.clearListeners();
    const bodies = [...this.#bodies].map(async ([name, body]) => {
      if (!(await settlesWithin(body, END_TIMEOUT_MS))) {
        warn(`Plugin ${name} did not finish within ${END_TIMEOUT_MS} ms`);
      }
    });
    await Promise.all([...bodies, ...this.#subscribers.map((subscriber) => subscriber.flush())]);
  }

  /** An async plugin is awaited until it returns, or itself waits for events that need the run to go on. */
  async #startOne(name: string, plugin: Plugin): Promise<void> {
    let onAwait!: () => void;
    const awaitsEvents = new Promise<void>((resolve) => (onAwait = resolve));
    const body = Promise.resolve(plugin(this.#busFor(name, onAwait)));
    const started = Promise.race([body, awaitsEvents]);
    if (!(await settlesWithin(started, START_TIMEOUT_MS))) {
      throw new Error(`it did not return within ${START_TIMEOUT_MS} ms`);
    }
    await started;
    this.#bodies.set(
      name,
      body.catch((error: unknown) => warn(`Plugin ${name} threw: ${messageOf(error)}`)),
    );
  }

  #busFor(plugin: string, onAwait: () => void): PluginBus {
    const subscribe = (
      names: EventName[],
      identity: unknown,
      call: Listener,
      options: ListenerOptions = {},
    ): Subscription => {
      const subscriber = new Subscriber(plugin, names, identity, call, options);
      this.#subscribers.push(subscriber);
      this.#subscribers.sort((a, b) => b.priority - a.priority);
      const off = (): void => subscriber.events.clear();
      return Object.assign(() => off(), {
        off,
        pause: () => void (subscriber.paused = true),
        resume: () => void (subscriber.paused = false),
      });
    };
    const unsubscribe = (names: EventName[], listener: unknown): void => {
      for (const { identity, events } of this.#subscribers) {
        if (identity === listener) for (const name of names) events.delete(name);
      }
    };
    const awaited = <T>(events: T): T => {
      onAwait();
      return events;
    };
    return {
      on: (events: Selector, listener: Listener, options?: ListenerOptions) =>
        subscribe(namesFor(events), listener, listener, options),
      once: (events: Selector, listener?: Listener, options?: ListenerOptions) =>
        listener
          ? subscribe(namesFor(events), listener, listener, { ...options, limit: 1 })
          : awaited(this.#copies.once(namesFor(events))),
      off: (events: Selector, listener: Listener) => unsubscribe(namesFor(events), listener),
      onAny: (listener: AnyListener, options?: ListenerOptions) =>
        subscribe(EVENT_NAMES, listener, (data, name) => listener(name, data as never), options),
      offAny: (listener: AnyListener) => unsubscribe(EVENT_NAMES, listener),
      events: (events: Selector) => awaited(this.#copies.events(namesFor(events))),
      anyEvent: () => awaited(this.#copies.anyEvent()),
      use: (run, options) => void this.#steps.middleware.push({ ...options, plugin, run }),
      intercept: (interceptor) =>
        void this.#steps.interceptors.push({ plugin, interceptor, timeout: interceptor.timeout }),
    } as PluginBus;
  }
}

function namesFor(selector: Selector): EventName[] {
  return toList(selector).flatMap((pattern) => {
    const names = EVENT_NAMES.filter((name) =>
      pattern.endsWith(':*') ? name.startsWith(pattern.slice(0, -1)) : name === pattern,
    );
    if (names.length > 0) return names;
    throw new Error(
      `there is no event "${pattern}". Did you mean "${nearest(pattern, EVENT_NAMES)}"?`,
    );
  });
}

function copyOf(name: EventName, data: unknown): unknown {
  if (!name.startsWith('test-file-')) return deepCopy(data);
  // A test's `context` is Jest's whole file map, far too large to copy.
  const [test, ...rest] = data as [object, ...unknown[]];
  return [{ ...test }, ...deepCopy(rest)];
}
