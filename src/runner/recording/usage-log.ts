import { appendFileSync } from 'node:fs';
import { hasFailed, lacksOnlySnapshots } from '../../jest/results';
import type { Outcome } from '../../jest/types';
import {
  GLOBALS_VARIABLE,
  ONLY_VARIABLE,
  USAGE_LOG_VARIABLE,
  type UsageLine,
} from '../../model/recording';
import type { FileReport } from '../../protocol/runner-worker';
import { now } from '../../support/async';
import { Preload } from '../../support/preload';
import type { TestFile } from '../test-file';

export type LogUsage = (
  file: TestFile,
  report: FileReport & { outcome: Outcome },
  startedAt: number,
) => void;

/** Present only under `jest-lanes discover`. */
export function usageLog(): LogUsage | undefined {
  const { env } = process;
  const log = env[USAGE_LOG_VARIABLE];
  if (!log) return undefined;
  // A Jest run that one of the tests starts is not part of the discovery.
  const owner = (env[`${USAGE_LOG_VARIABLE}_PID`] ??= String(process.pid));
  if (owner !== String(process.pid)) return undefined;
  // Other processes that the tests start are not part of `globalSetup` either.
  new Preload(require.resolve('./outside')).removeFrom(env);
  const { newGlobals } = require('./outside') as typeof import('./outside');
  env[GLOBALS_VARIABLE] = JSON.stringify(newGlobals());

  const write = (line: UsageLine): void => appendFileSync(log, `${JSON.stringify(line)}\n`);
  write({ environment: env });
  const known = new Set<string>();
  return ({ test, claims, isolated }, { outcome, recording, loadedAt, cpuMs }, startedAt) => {
    const {
      uses = [],
      logins = [],
      compileMs = 0,
      readsWorkerId = false,
      globals = [],
    } = recording ?? {};
    const modules = (recording?.modules ?? []).filter(
      (path) => !known.has(path) && known.add(path),
    );
    const failures = outcome.result?.testResults.filter(({ status }) => status === 'failed') ?? [];
    const warm = (ms: number): number => Math.max(0, ms - compileMs);
    write({
      file: {
        path: test.path,
        claims: claims.map(({ resource, mode }) => ({ resource, mode })),
        failed: hasFailed(outcome) && !(failures.length > 0 && failures.every(lacksOnlySnapshots)),
        ms: warm(now() - startedAt),
        loadMs: warm((loadedAt ?? startedAt) - startedAt),
        cpuMs: warm(cpuMs),
        ...{ isolated, startedAt, uses, logins, modules, compileMs, readsWorkerId, globals },
      },
    });
  };
}

/** To see whether a test is flaky, `discover` repeats some files alone. */
export function isToRecord(): (test: { path: string }) => boolean {
  const only = JSON.parse(process.env[ONLY_VARIABLE] ?? 'null') as string[] | null;
  return ({ path }) => only?.includes(path) ?? true;
}
