import type { ProcessId } from '../../support/system/process-tree';
import type { Snapshot } from './keys';
import type { SlotKeyspace } from './stand-ins';

/** What a slot has in place of the originals. */
export interface Keyspace {
  /** It may change with each `fill`. */
  readonly description: SlotKeyspace;
  /** Its server has ended or restarted since it was filled. */
  readonly isLost: boolean;
  /** Empties the keyspace and fills it with these snapshots, which are keyed by their original numbers. */
  fill(snapshots: ReadonlyMap<number, Snapshot>, signal: AbortSignal): Promise<void>;
  remove(): Promise<void>;
}

/** What the keeper needs in order to remove a keyspace. */
export type Noted = { numbers: number[] } | { server: ProcessId | undefined };
