import { setFlagsFromString } from 'node:v8';
import { isMainThread } from 'node:worker_threads';

/** About seven times the default. More gains nothing. */
const BYTECODE_BUDGET = 500_000;

/**
 * Node 20 optimises functions so early that a worker spends more on it than it gets back, since
 * optimised code goes with its file's context. Later versions showed no clear gain.
 */
export function optimiseLater(): void {
  const isChosen = process.execArgv.some((arg) => /^--interrupt[-_]budget=/.test(arg));
  // A thread would set it for Jest's process too.
  if (process.versions.node.startsWith('20.') && isMainThread && !isChosen) {
    setFlagsFromString(`--interrupt-budget=${BYTECODE_BUDGET}`);
  }
}
