import type { EventName } from '../../model/events';
import type { ListenerOptions } from '../../model/plugin-api';
import { settlesWithin } from '../../support/async';
import { messageOf } from '../../support/errors';
import { warn } from '../../support/messages';
import { asOwnWork } from '../../support/own-work';

const DEFAULT_TIMEOUT_MS = 5000;

/** One listener of a plugin, with its options. Nothing that it does reaches the run. */
export class Subscriber {
  readonly events: Set<EventName>;
  /** What the plugin gave, so that `off` can find it. */
  readonly identity: unknown;
  readonly priority: number;
  paused = false;
  readonly #plugin: string;
  readonly #call: (data: unknown, name: EventName) => unknown;
  readonly #options: ListenerOptions;
  readonly #unfinished = new Set<Promise<void>>();
  #queueEnd = Promise.resolve();
  #debounced: { timer: NodeJS.Timeout; deliver: () => void } | undefined;
  #calls = 0;
  #hasReported = false;
  #state: 'running' | 'flushing' | 'abandoned' = 'running';

  constructor(
    plugin: string,
    events: readonly EventName[],
    identity: unknown,
    call: (data: unknown, name: EventName) => unknown,
    options: ListenerOptions,
  ) {
    this.events = new Set(events);
    this.identity = identity;
    this.priority = options.priority ?? 0;
    this.#plugin = plugin;
    this.#call = call;
    this.#options = options;
  }

  receive(name: EventName, data: unknown): void {
    if (this.paused || !this.events.has(name)) return;
    const deliver = (): void => {
      clearTimeout(this.#debounced?.timer);
      this.#debounced = undefined;
      if (this.events.has(name)) this.#deliver(name, data);
    };
    if (!this.#options.debounce) return deliver();
    clearTimeout(this.#debounced?.timer);
    this.#debounced = { deliver, timer: setTimeout(deliver, this.#options.debounce) };
  }

  async flush(): Promise<void> {
    this.#state = 'flushing';
    this.#debounced?.deliver();
    await Promise.all(this.#unfinished);
  }

  #deliver(name: EventName, data: unknown): void {
    if (++this.#calls >= (this.#options.limit ?? Infinity)) this.events.clear();
    const invoke = (): Promise<void> => this.#invoke(name, data);
    const call = this.#options.queue ? (this.#queueEnd = this.#queueEnd.then(invoke)) : invoke();
    this.#unfinished.add(call);
    void call.then(() => this.#unfinished.delete(call));
  }

  async #invoke(name: EventName, data: unknown): Promise<void> {
    if (this.#state === 'abandoned') return;
    const { timeout = DEFAULT_TIMEOUT_MS } = this.#options;
    const call = asOwnWork(() => this.#call(data, name)).catch((error: unknown) =>
      this.#report(name, `threw: ${messageOf(error)}`),
    );
    if (await settlesWithin(call, timeout)) return;
    this.#report(name, `did not finish within ${timeout} ms`);
    // A queue of calls that all hang must not hold up the end of the run once for each.
    if (this.#state === 'flushing') this.#state = 'abandoned';
  }

  #report(name: EventName, problem: string): void {
    if (!this.#hasReported) warn(`The "${name}" listener of plugin ${this.#plugin} ${problem}`);
    this.#hasReported = true;
  }
}
