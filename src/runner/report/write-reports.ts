import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import type { Settings } from '../../model/settings';
import { messageOf } from '../../support/errors';
import { warn } from '../../support/messages';
import type { Timeline } from './timeline';

/** A report that cannot be written is no reason to lose the run's results. */
export function writeReports(timeline: Timeline, settings: Settings, interrupted: boolean): void {
  const { report, rootDir } = settings;
  const hadLanes = timeline.files.some(({ holds }) => holds.length > 0);
  const wantsSummary = hadLanes && report.summary !== false && !interrupted;
  const summary =
    hadLanes && (wantsSummary || report.html)
      ? (require('./summary') as typeof import('./summary')).summarize(
          timeline,
          settings,
          !interrupted,
        )
      : [];
  if (wantsSummary) process.stderr.write(`\n${summary.join('\n')}\n`);

  const renderers = {
    trace: () => (require('./trace') as typeof import('./trace')).renderTrace(timeline, rootDir),
    html: () =>
      (require('./page/page') as typeof import('./page/page')).renderPage(
        timeline,
        rootDir,
        summary,
      ),
    timings: (path: string) =>
      (require('./timings-file') as typeof import('./timings-file')).renderTimings(timeline, path),
  };
  for (const key of ['trace', 'html', 'timings'] as const) {
    const path = report[key];
    if (path === undefined) continue;
    try {
      mkdirSync(dirname(path), { recursive: true });
      writeFileSync(path, renderers[key](path));
    } catch (error) {
      warn(`Could not write report.${key} to ${path}: ${messageOf(error)}`);
    }
  }
}
