import { appendFileSync } from 'node:fs';
import type { Claim } from '../../common/claim';
import { hasFailed } from '../../jest/results';
import type { Outcome } from '../../jest/types';
import type { FileReport, Use } from '../../protocol/runner-worker';
import { now } from '../../support/async';
import type { TestFile } from '../test-file';

/** `jest-lanes discover` sets this to the file that the run is to write its findings to. */
export const USAGE_LOG_VARIABLE = 'JEST_LANES_USAGE_LOG';

/** One line of that file. */
export interface FileUsage {
  path: string;
  claims: Claim[];
  isolated: boolean;
  failed: boolean;
  ms: number;
  loadMs: number;
  cpuMs: number;
  uses: Use[];
}

export type LogUsage = (
  file: TestFile,
  report: FileReport & { outcome: Outcome },
  startedAt: number,
) => void;

/** Present only under `jest-lanes discover`. */
export function usageLog(): LogUsage | undefined {
  const log = process.env[USAGE_LOG_VARIABLE];
  if (!log) return undefined;
  // A Jest run that one of the tests starts is not part of the discovery.
  const owner = (process.env[`${USAGE_LOG_VARIABLE}_PID`] ??= String(process.pid));
  if (owner !== String(process.pid)) return undefined;

  return ({ test, claims, isolated }, { outcome, uses, loadedAt, cpuMs }, startedAt) => {
    const usage: FileUsage = {
      path: test.path,
      claims: claims.map(({ resource, mode }) => ({ resource, mode })),
      isolated,
      failed: hasFailed(outcome),
      ms: now() - startedAt,
      loadMs: (loadedAt ?? startedAt) - startedAt,
      cpuMs,
      uses,
    };
    appendFileSync(log, `${JSON.stringify(usage)}\n`);
  };
}
