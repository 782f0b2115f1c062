import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { jestConfigFile, jestConfigFolder } from '../../common/config/locate';
import type { Settings } from '../../common/config/settings';
import { LanesError, warn } from '../../common/errors';
import { RUNNER_PATH, usesLanes, usesStockRunner } from '../../jest/project';
import { type FileUsage, USAGE_LOG_VARIABLE } from '../../runner/recording/usage-log';
import { formatDuration, plural } from '../../support/text';
import { type JestConfig, runJest, settingsFor, showConfig, withScratchFile } from '../ask-jest';
import { columns, shown } from '../print';
import { type Findings, findingsFrom } from './findings';
import { withRunner } from './write/set-runner';
import { writeFindings } from './write';

const BLIND_SPOTS =
  'Not visible: what child processes, worker threads and native drivers (such as SQLite) use, and files that are only read.';
const SHOWN_EVIDENCE = 3;

export async function discover(
  jestArgs: readonly string[],
  { json, write }: { json?: boolean; write?: boolean },
): Promise<number> {
  const jestConfig = await showConfig(jestArgs);
  const { configs, globalConfig } = jestConfig;
  const settings = await settingsFor(jestConfig, jestArgs);
  const usages = await record(jestArgs, jestConfig);
  const ignored = [
    globalConfig.coverageDirectory,
    ...configs.map(({ cacheDirectory }) => cacheDirectory),
  ];
  const findings = findingsFrom(usages, settings, ignored, globalConfig.maxWorkers);
  const hasResources = findings.resources.length > 0;
  const written =
    write && hasResources
      ? [
          ...(await writeFindings(findings.resources, settings, jestConfigFolder(jestArgs))),
          ...(await setRunner(jestArgs, jestConfig)),
        ]
      : [];

  warnAboutPreload(findings, settings);
  if (json) {
    console.log(JSON.stringify({ ...findings, blindSpots: BLIND_SPOTS, written }, null, 2));
    return 0;
  }
  console.log(`\n${render(findings, usages.length)}`);
  if (written.length > 0) {
    console.log(['\nWrote', ...columns(written.map((path) => [shown(path)]))].join('\n'));
    console.log('\nCheck what it cannot see, then run Jest without --runInBand.');
  } else if (hasResources) {
    console.log(
      write
        ? '\nAll of this is declared already.'
        : '\nTo record this, run: jest-lanes discover --write',
    );
  }
  return 0;
}

function record(
  jestArgs: readonly string[],
  { configs, globalConfig }: JestConfig,
): Promise<FileUsage[]> {
  const ownArgs = [
    '--forceExit=true',
    ...(configs.every(usesLanes) ? [] : [`--runner=${RUNNER_PATH}`]),
    ...(globalConfig.bail > 0 && !jestArgs.some((arg) => /^(-b|--bail)/.test(arg))
      ? ['--bail=0']
      : []),
  ];
  return withScratchFile(async (log) => {
    // Everything that Jest prints goes to stderr, which leaves stdout to the findings.
    await runJest([...ownArgs, ...jestArgs], ['ignore', 2, 2], {
      [USAGE_LOG_VARIABLE]: log,
      [`${USAGE_LOG_VARIABLE}_PID`]: undefined,
    });
    const lines = existsSync(log) ? readFileSync(log, 'utf8').trim().split('\n') : [];
    if (lines.length === 0) {
      throw new LanesError(
        "Jest ran no test file, so there is nothing to go by. Jest's own message is above.",
      );
    }
    return lines.map((line) => JSON.parse(line) as FileUsage);
  });
}

/** Pragmas do nothing until the runner is on. The edit stays only if Jest then uses the runner. */
async function setRunner(jestArgs: readonly string[], { configs }: JestConfig): Promise<string[]> {
  if (configs.every(usesLanes)) return [];
  const path = jestConfigFile(jestArgs);
  if (path !== undefined && configs.every(usesStockRunner)) {
    const source = readFileSync(path, 'latin1');
    writeFileSync(path, withRunner(path, source) ?? source, 'latin1');
    const after = await showConfig(jestArgs).catch(() => undefined);
    if (after?.configs.every(usesLanes)) return [path];
    writeFileSync(path, source, 'latin1');
  }
  warn(
    "One step is left for you: set runner: 'lanes' in your Jest config, in each project if it has several.",
  );
  return [];
}

function warnAboutPreload({ resources }: Findings, settings: Settings): void {
  for (const { name, files } of resources) {
    const early = files.find(({ evidence }) =>
      evidence.some((line) => line.endsWith('while loading')),
    );
    if (early && settings.resources.get(name)?.preload) {
      warn(
        `${shown(early.path)} uses "${name}" while it loads, so resources.${name}.preload must be off.`,
      );
    }
  }
}

function render({ resources, incomplete, estimate }: Findings, fileCount: number): string {
  const sections = resources.map(({ name, files }) => {
    const rows = files.map(({ path, evidence, declared }) => {
      const more =
        evidence.length > SHOWN_EVIDENCE ? ` and ${evidence.length - SHOWN_EVIDENCE} more` : '';
      return [
        shown(path),
        evidence.slice(0, SHOWN_EVIDENCE).join(', ') + more,
        declared ? '(declared)' : '',
      ];
    });
    return [`${name}: ${plural(files.length, 'file')}`, ...columns(rows)].join('\n');
  });
  if (resources.length === 0) {
    sections.push(`Of ${plural(fileCount, 'file')}, no two share a port, a socket or a file.`);
  }
  if (incomplete.length > 0) {
    sections.push(
      [
        'The record of these may be incomplete:',
        ...columns(incomplete.map(({ path, reasons }) => [shown(path), reasons.join(', ')])),
      ].join('\n'),
    );
  }
  const { inBandMs, withLanesMs, workers } = estimate;
  const times = `One at a time, the files took ${formatDuration(inBandMs)}. With lanes and --maxWorkers=${workers}, expect about ${formatDuration(withLanesMs)}.`;
  return [...sections, BLIND_SPOTS, times].join('\n\n');
}
