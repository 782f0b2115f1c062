/** Lists what still keeps a project in band or off the runner, and where each such setting is. */
import { existsSync, readFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { basename } from 'node:path';
import { usesLanes, usesStockRunner } from '../jest/project';
import { unique } from '../support/collections';
import { shown } from '../support/paths';
import { aFew } from '../support/text';
import { jestCommandLine } from './commands';
import type { Suite } from './suite';
import { outOfBand } from './write/command-text';
import { KEEPS_IN_BAND } from './write/config-text';
import { jestConfigFiles } from './write/jest-config';
import type { JestRun } from './write/jest-runs';
import { Scripts } from './write/scripts';

export function stepsToLeaveBand(suite: Suite, workers: number): string[] {
  const { globalConfig } = suite.config;
  const flag = `--maxWorkers=${workers}`;
  const inConfigs = placesIn(jestConfigFiles(suite), (line) => {
    const [, key, value] = KEEPS_IN_BAND.exec(line) ?? [];
    return key && !/^\s*\/\//.test(line) ? [`Remove ${key}: ${value}`] : [];
  });
  const inScripts = new Scripts(suite).ofSuite.flatMap((run) => stepsFor(run, flag));
  const steps = unique([...inConfigs, ...inScripts]);
  if (globalConfig.detectOpenHandles && !steps.some((step) => step.includes('detectOpenHandles'))) {
    steps.push('Turn detectOpenHandles off, since it keeps Jest in band.');
  }
  if (availableParallelism() <= 2) {
    steps.push(`Always pass ${flag}: on two cores or fewer, Jest's default is one worker.`);
  }
  return steps;
}

function stepsFor(run: JestRun, instead: string): string[] {
  return outOfBand(run, [], false).map(({ place, start, removed = '' }) => {
    const step = /detect/i.test(removed)
      ? `Remove ${removed}`
      : `Replace ${removed} with ${instead}`;
    const text = readFileSync(place.file, 'utf8');
    const at = place.name === undefined ? start : text.indexOf(JSON.stringify(place.text));
    return `${step} in ${shown(place.file)}, line ${text.slice(0, at).split('\n').length}.`;
  });
}

export function stepToSetRunner(suite: Suite): string {
  const { configs } = suite.config;
  const [file, ...ofProjects] = jestConfigFiles(suite);
  const where =
    ofProjects.length > 0
      ? aFew(ofProjects.map(shown), 3)
      : file
        ? shown(file)
        : 'your Jest config';
  const own = configs.find((each) => !usesLanes(each) && !usesStockRunner(each));
  if (own) {
    return `In ${where}, set runner: 'lanes', and move ${shown(own.runner)} to childRunner in the lanes config.`;
  }
  if (configs.length === 1) return `In ${where}, set ${runnerSettingIn(where)}.`;
  const names = configs
    .filter((each) => !usesLanes(each))
    .map(({ displayName, rootDir }) => displayName?.name ?? (shown(rootDir) || '.'));
  return `In ${where}, set runner: 'lanes' in each of these projects: ${names.join(', ')}.`;
}

function runnerSettingIn(file: string): string {
  if (!file.endsWith('.json')) return "runner: 'lanes' in the object that it exports";
  return `"runner": "lanes"${basename(file) === 'package.json' ? ' under "jest"' : ''}`;
}

function placesIn(files: readonly string[], stepsIn: (line: string) => string[]): string[] {
  return files.filter(existsSync).flatMap((file) =>
    readFileSync(file, 'utf8')
      .split('\n')
      .flatMap((line, index) =>
        stepsIn(line).map((step) => `${step} in ${shown(file)}, line ${index + 1}.`),
      ),
  );
}

/** The command for a parallel run, for a project whose own script still runs in band. */
export function parallelCommandLine(suite: Suite, workers: number, hasRunner: boolean): string {
  return jestCommandLine([
    `--maxWorkers=${workers}`,
    ...(hasRunner ? [] : ['--runner=lanes']),
    ...(suite.config.globalConfig.detectOpenHandles ? ['--detectOpenHandles=false'] : []),
    ...suite.argsForAnyWorkers,
  ]);
}
