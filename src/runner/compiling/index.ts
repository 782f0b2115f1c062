/**
 * Starts whatever compiles besides the workers. Each part is loaded only if the run needs it, since
 * loading delays the first file.
 */
import { projectsOf } from '../../jest/project';
import { IN_WORKERS_VARIABLE } from '../../model/recording';
import type { Plan } from '../plan';
import type { CompileAhead } from './compile-ahead';
import type { SharedCompiler } from './shared-compiler';

export function startSharedCompiler(plan: Plan, workers: number): SharedCompiler | undefined {
  const { files, settings, jest, inBand, logUsage } = plan;
  const tests = files.map(({ test }) => test);
  const mayHaveTsJest = projectsOf(tests).some(({ transform }) =>
    transform.some(([, path]) => path.includes('ts-jest')),
  );
  // In watch mode, ts-jest keeps its program from run to run. And `discover` shares its cache with stock Jest.
  const isOfDiscover = logUsage !== undefined || process.env[IN_WORKERS_VARIABLE] !== undefined;
  const isWanted = settings.sharedCompiler && !settings.childRunner && mayHaveTsJest;
  if (!isWanted || jest.watcher.isWatchMode() || isOfDiscover) return undefined;
  const { SharedCompiler } = require('./shared-compiler') as typeof import('./shared-compiler');
  const compiler = SharedCompiler.for(tests, workers, settings.compileAhead);
  if (inBand) compiler?.serveThisProcess();
  return compiler;
}

/** The shared compiler works ahead by itself, so this is for the other projects. */
export function startCompileAhead(
  plan: Plan,
  shared: SharedCompiler | undefined,
): CompileAhead | undefined {
  const { files, inBand, settings, jest, since } = plan;
  const laneTests = files
    .filter(
      ({ claims, test }) => claims.length > 0 && !shared?.projects.includes(test.context.config),
    )
    .map(({ test }) => test);
  if (inBand || !settings.compileAhead || settings.childRunner || laneTests.length === 0) {
    return undefined;
  }
  const { CompileAhead } = require('./compile-ahead') as typeof import('./compile-ahead');
  return new CompileAhead(laneTests, { ...jest, since });
}
