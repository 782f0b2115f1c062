import { existsSync } from 'node:fs';
import { dirname } from 'node:path';
import { readJson } from '../../config/read-file';
import { messageOf } from '../../support/errors';
import { LanesError } from '../../support/messages';
import { portablePath } from '../../support/paths';
import { type Timeline, workOf } from './timeline';

const VERSION = 1;

/** The time of each file in ms, by its path from the folder of the timings file. */
export function readTimings(path: string): Map<string, number> {
  try {
    const { version, files } = readJson(path) as { version?: unknown; files?: object };
    if (version !== VERSION) {
      throw new Error(
        `it has format version ${String(version)}, and this release reads version ${VERSION}`,
      );
    }
    const times = Object.entries(files ?? {}) as [string, unknown][];
    const wrong = times.find(([, ms]) => typeof ms !== 'number' || !(ms >= 0));
    if (wrong) throw new Error(`the time of ${wrong[0]} is not a number of milliseconds`);
    return new Map(times as [string, number][]);
  } catch (error) {
    throw new LanesError(
      `Could not read the timings in ${path}: ${messageOf(error)}. Delete it, and let report.timings write it again.`,
    );
  }
}

export function timingsKey(timingsPath: string, testPath: string): string {
  return portablePath(dirname(timingsPath), testPath);
}

/** Keeps the times of the files that this run did not run through. */
export function renderTimings({ files }: Timeline, path: string): string {
  const times = existsSync(path) ? readTimings(path) : new Map<string, number>();
  for (const file of files) {
    if (file.status === 'passed') {
      times.set(timingsKey(path, file.testPath), Math.round(workOf(file)));
    }
  }
  const sorted = [...times].sort(([a], [b]) => (a < b ? -1 : 1));
  return `${JSON.stringify({ version: VERSION, files: Object.fromEntries(sorted) }, null, 2)}\n`;
}
