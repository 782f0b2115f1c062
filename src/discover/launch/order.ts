/** What `discover` asks of a Jest process, however that was started, and what it hears back. */
import type { JestConfig } from '../../jest/overrides';
import type { ResultLine } from '../results-reporter';

export const ORDER_VARIABLE = 'JEST_LANES_ORDER';

/** The run that the parallel run is compared with. */
export interface Baseline {
  /** The run uses Jest's own runner. */
  isStock: boolean;
  workers: number;
}

export type Task =
  | { kind: 'compile'; files: readonly string[] }
  /** In the first run, Jest also tells how it was called. */
  | { kind: 'record'; isFirst: boolean; env: Record<string, string | undefined> }
  | { kind: 'parallel'; workers: number; env: Record<string, string> }
  | ({ kind: 'baseline' } & Baseline);

export interface Order {
  task: Task;
  /** The file to which Jest's process writes its answers, one line of JSON each. */
  log: string;
}

/** How Jest was called. */
export interface Invocation {
  cwd: string;
  nodeArgs: string[];
  args: string[];
  env: NodeJS.ProcessEnv;
  config: JestConfig;
}

export interface Timing {
  /** From Jest's start to its exit. */
  ms: number;
  /** The share of the machine's cores that was in use meanwhile, also by servers. */
  load: number;
}

export type Answer = { pid: number } | { invocation: Invocation } | ResultLine | Timing;
