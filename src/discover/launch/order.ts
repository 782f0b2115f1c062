/** What `discover` asks of a Jest process, however that was started, and what it hears back. */
import type { JestConfig } from '../../jest/overrides';
import type { ResultLine } from '../results-reporter';

export const ORDER_VARIABLE = 'JEST_LANES_ORDER';

export type Task =
  | { kind: 'describe' }
  | { kind: 'compile'; files: readonly string[] }
  | { kind: 'record' | 'parallel'; workers: number; env: Record<string, string | undefined> }
  | { kind: 'in band'; isStock: boolean };

export interface Order {
  task: Task;
  /** The file for its answers, one JSON line after another. */
  log: string;
  /** What was added to these variables to reach it. */
  added: { NODE_OPTIONS: string; PATH: string };
}

/** How Jest was called. */
export interface Invocation {
  cwd: string;
  nodeArgs: string[];
  args: string[];
  env: NodeJS.ProcessEnv;
  config: JestConfig;
}

export type Answer = { pid: number } | { invocation: Invocation } | ResultLine | { ms: number };
