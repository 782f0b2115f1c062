import type { Bound } from './bound';
import type { Estimate } from './estimate';
import type { Findings } from './findings';
import type { FoundResource } from './findings/resource';
import type { Proof } from './prove/prover';
import type { Change } from './write/edits';

export interface Lane extends Omit<FoundResource, 'shared' | 'envFiles'> {
  capacity: number;
  /** Why it has one slot, and what would change that. */
  whyNarrow?: string | undefined;
}

/** What `discover` has to say. With `--json`, it is printed as it is. */
export interface Outcome extends Pick<Findings, 'incomplete'> {
  resources: Lane[];
  files: number;
  /** How long the first run took, without compiling. */
  firstRunMs: number;
  estimate: Estimate;
  /** What `--slots` would give, if it was not used and would give a lane more slots. */
  wide?: (Estimate & { command: string }) | undefined;
  proof?: Proof | undefined;
  /** The speed compared with the baseline, or an estimate if that has not run. */
  speed: number;
  /** The estimated speed with an empty cache on both sides, if the first run had an empty cache. */
  coldSpeed: number | undefined;
  /** The parallel run is fast enough to justify removing --runInBand. */
  gains: boolean;
  /** The same, estimated for four times as many cores. */
  gainsOnMoreCores: boolean;
  bound: Bound;
  /** The globals that `globalSetup` sets and that a test has read. */
  globals: string[];
  blindSpots: string;
  written: string[];
  changes: Change[];
  /** Without `--write`: what that would edit if the proof showed a gain, and what it would leave to the user. */
  wouldWrite?: Pick<Outcome, 'changes' | 'stepsLeft'>;
  /** What to run next. */
  command: string;
  /** What takes the edits back, if there are any. */
  undoCommand?: string | undefined;
  stepsLeft: string[];
}
