/** Loaded through NODE_OPTIONS by each Node process and thread that a watched file starts. */
import { join } from 'node:path';
import { isMainThread } from 'node:worker_threads';
import { type Briefing, BRIEFING_VARIABLE } from '../../protocol/worker-child';
import { Preload } from '../../support/preload';

/** A run within a run learns from the variables what its holder has, and watches its own files. */
const RUNS_JEST = /[\\/](jest(\.js)?|jest-lanes|cli[\\/]main\.js)$/;

const { env, argv, versions } = process;
const text = env[BRIEFING_VARIABLE];
if (text) {
  const briefing = JSON.parse(text) as Briefing;
  // The program is to find its variables as they were meant.
  delete env[BRIEFING_VARIABLE];
  new Preload(__filename).removeFrom(env, join(briefing.folder, 'bin'));

  if (Number.parseInt(versions.node) >= 20 && !(isMainThread && RUNS_JEST.test(argv[1] ?? ''))) {
    (require('./watch') as typeof import('./watch')).watchAsChild(briefing);
  }
}
