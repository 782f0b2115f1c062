import type { TestEvents } from 'jest-runner';
import type { Claim } from './claim';

export interface LaneEvent extends Claim {
  testPath: string;
  /** The block or test that claims the resource, when it is not the whole file. */
  title?: string | undefined;
}

export interface SlotEvent extends LaneEvent {
  slot: number;
}

/** Someone in another process. */
export interface LockOwner {
  pid: number;
  host: string;
  /** The test file or the command. */
  label: string;
}

/** In epoch milliseconds. */
export interface Span {
  from: number;
  to: number;
}

/** Something that a test file left open, and that was closed when the file ended. */
export interface Leak {
  kind: 'connection' | 'listener' | 'timer';
  /** As in "port 5432", or a socket's path. A timer has none. */
  address: string;
  /** `path:line`. */
  openedAt?: string | undefined;
}

/** Where the time of one file went. */
export interface FileTiming extends Span {
  testPath: string;
  worker: number;
  status: 'passed' | 'failed' | 'skipped';
  claims: readonly Claim[];
  isolated: boolean;
  preload: boolean;
  /** When its first hook or test was ready to run. */
  loadedAt: number;
  /** It was seen to open a connection or a listener before that. */
  connectedWhileLoading: boolean;
  cpuMs: number;
  /** Time spent on a worker, waiting for a claim. */
  waits: Span[];
  /** Time spent without a worker, waiting for another process. */
  parkedMs: number;
  holds: (Span & SlotEvent)[];
  leaks?: Leak[];
}

export interface LanesEvents extends TestEvents {
  'run:start': {
    workers: number;
    files: { testPath: string; claims: readonly Claim[]; isolated: boolean }[];
  };
  'run:end': { interrupted: boolean };
  'lane:queued': LaneEvent;
  /** `holders` is empty when the wait is for a file of this run. */
  'lane:waiting': LaneEvent & { holders: LockOwner[] };
  'lane:acquired': SlotEvent;
  'lane:released': SlotEvent;
  'lane:lost': SlotEvent & { cause: string };
  'file:timing': FileTiming;
}

export type EventName = keyof LanesEvents;

export const EVENT_NAMES = Object.keys({
  'test-file-start': true,
  'test-file-success': true,
  'test-file-failure': true,
  'test-case-start': true,
  'test-case-result': true,
  'run:start': true,
  'run:end': true,
  'lane:queued': true,
  'lane:waiting': true,
  'lane:acquired': true,
  'lane:released': true,
  'lane:lost': true,
  'file:timing': true,
} satisfies Record<EventName, true>) as EventName[];
