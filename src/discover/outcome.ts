import type { Estimate } from './estimate';
import type { Findings } from './findings';
import type { FoundResource } from './findings/resource';
import type { Proof } from './prove';

export interface Lane extends Omit<FoundResource, 'shared'> {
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
  /** What `--slots` would give, where it was not used and would widen a lane. */
  wide?: (Estimate & { command: string }) | undefined;
  proof?: Proof | undefined;
  blindSpots: string;
  written: string[];
  /** What to run next. */
  command: string;
  stepsLeft: string[];
}
