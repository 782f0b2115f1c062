import type { PlainError } from '../support/errors';
import type { Mode } from './claim';
import type { EventName, LanesEvents } from './events';

/** One event, or all of a namespace. */
export type EventPattern = EventName | 'lane:*' | 'run:*' | 'file:*';
export type Selector<P extends EventPattern> = P | readonly P[];
export type NameOf<P extends EventPattern> = P extends `${infer Space}:*`
  ? Extract<EventName, `${Space}:${string}`>
  : Extract<P, EventName>;
export type DataOf<P extends EventPattern> = LanesEvents[NameOf<P>];
export type Listener<P extends EventPattern> = (data: DataOf<P>, name: NameOf<P>) => unknown;
export type AnyEvent = { [N in EventName]: [name: N, data: LanesEvents[N]] }[EventName];
export type AnyListener = (name: EventName, data: LanesEvents[EventName]) => unknown;

export interface ListenerOptions {
  /** Higher is called first. Default: 0. */
  priority?: number;
  /** Unsubscribe after this many calls. */
  limit?: number;
  /** Wait for this many quiet ms, then call with the last event only. */
  debounce?: number;
  /** One call at a time, in order. */
  queue?: boolean;
  /** The time limit for each call, in ms. Default: 5,000. */
  timeout?: number;
}

/** Calling it unsubscribes, as in emittery. */
export interface Subscription {
  (): void;
  off(): void;
  /** Events that come while it is paused are dropped. */
  pause(): void;
  resume(): void;
}

export interface StepOptions {
  /** The time limit for each call, in ms. Default: 30,000. */
  timeout?: number;
}

/** A file before it is scheduled. A middleware may change `claims` and `isolated`. */
export interface PlannedFile {
  readonly testPath: string;
  claims: { resource: string; mode?: Mode; source?: string }[];
  isolated: boolean;
}

export type Middleware = (file: PlannedFile, next: () => Promise<void>) => unknown;

/** A file that holds its claims. */
export interface HeldFile {
  readonly testPath: string;
  readonly claims: readonly { resource: string; mode: Mode; slot: number }[];
  /** The variables of its slots. */
  readonly env: Readonly<Record<string, string>>;
}

export interface Interceptor extends StepOptions {
  before?(file: HeldFile & { skip(reason: string): void }): unknown;
  after?(
    file: HeldFile & {
      failed: boolean;
      result?: LanesEvents['test-file-success'][1] | undefined;
      error?: PlainError | undefined;
    },
  ): unknown;
}

/** The run's bus, as one plugin sees it. */
export interface PluginBus {
  on<P extends EventPattern>(
    events: Selector<P>,
    listener: Listener<P>,
    options?: ListenerOptions,
  ): Subscription;
  once<P extends EventPattern>(events: Selector<P>): Promise<DataOf<P>>;
  once<P extends EventPattern>(
    events: Selector<P>,
    listener: Listener<P>,
    options?: ListenerOptions,
  ): Subscription;
  off<P extends EventPattern>(events: Selector<P>, listener: Listener<P>): void;
  onAny(listener: AnyListener, options?: ListenerOptions): Subscription;
  offAny(listener: AnyListener): void;
  /** An async iterator that ends with the run. */
  events<P extends EventPattern>(events: Selector<P>): AsyncIterableIterator<DataOf<P>>;
  anyEvent(): AsyncIterableIterator<AnyEvent>;
  use(middleware: Middleware, options?: StepOptions): void;
  intercept(interceptor: Interceptor): void;
}

export type Plugin = (bus: PluginBus) => unknown;
