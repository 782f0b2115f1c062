/** What the runner calls to make, reset and remove a slot, and what it passes. */
import type { Slot, StandIns } from './claim';

export interface SlotContext {
  resource: string;
  /** From 1 to the resource's capacity. */
  slot: number;
  /** The folder of the config that defines the resource. */
  rootDir: string;
  /** A variable as this run found it, in the environment or in `envFile`. */
  variable?: ((name: string) => string | undefined) | undefined;
}

export interface Note {
  get(): string | undefined;
  set(text: string): void;
}

/** What some Node processes were refused or warned of. */
export interface ChildProblems {
  isRefused: boolean;
  warnings: string[];
}

export interface HookContext extends SlotContext {
  /**
   * A note from `setup` to `teardown`. If Jest is killed, another process runs `teardown`, and has
   * only this to go by.
   */
  note?: Note | undefined;
  /** For the hooks of a `type`: the stand-ins of the first slot of each resource in the config. */
  allStandIns?: (() => Promise<StandIns[]>) | undefined;
  /** For a migration: has the Node processes that it starts use this slot, until the returned function is called. */
  followChildren?: ((slot: Slot, follows: () => boolean) => () => ChildProblems) | undefined;
  /** Aborts when the hook runs out of time, or the run is stopped. */
  signal: AbortSignal;
}

export type SlotVariables = Record<string, string | number | boolean | undefined>;

export type PortOfSlot = (context: HookContext) => number | string | Promise<number | string>;

/** A resource's originals as they were at one moment. */
export interface Fingerprint {
  /** Looks at them again, and describes each difference, as in "the table users was changed". */
  changes(): Promise<string[]>;
}

/** Memory, disk space or anything else of which each slot needs some. */
export interface Limit {
  /** How many slots there is room for. */
  slots: number;
  /** Full sentences that give the figures and say what to do. */
  reason: string;
}

/** How the runner learns what a slot of a `type` has in place of the originals. */
export interface StandInHooks {
  type: string;
  of(context: SlotContext): Promise<StandIns>;
  /** What may keep it from having as many slots as are wanted. */
  limits?(context: SlotContext, wanted: number): Promise<Limit[]>;
  /** Whether a slot has a copy of this path. */
  covers?(path: string, context: SlotContext): boolean;
  /** A nested run takes no fingerprint, since the outer run checks the originals. */
  fingerprint?(context: HookContext): Promise<Fingerprint>;
  /** `setup` runs code of the user's, so the fingerprint has to be taken before it. */
  migrates?: boolean;
  /** The stand-ins are known only once the slot is set up, so no file can load ahead. */
  comeLate?: boolean;
  /** The hooks for a nested run whose holder has these stand-ins, if they are of this kind. */
  within: (holders: StandIns) => SlotHooks | undefined;
}

/** The user writes these, or a kind does for a resource that has a `type`. */
export interface SlotHooks {
  env?: SlotVariables | ((context: SlotContext) => SlotVariables | Promise<SlotVariables>);
  setup?: (context: HookContext) => unknown;
  reset?: (context: HookContext & { testPath: string }) => unknown;
  teardown?: (context: HookContext) => unknown;
  cleanReads?: boolean;
  hookTimeout?: number;
  standIns?: StandInHooks;
}
