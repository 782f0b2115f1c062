/** What keeps a project in band, or off the runner, each with its place. */
import { existsSync, readFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { basename, join } from 'node:path';
import { jestConfigFolder } from '../config/locate';
import { usesLanes, usesStockRunner } from '../jest/project';
import { workerFlagsIn } from '../jest/worker-flags';
import { unique } from '../support/collections';
import { shown } from '../support/paths';
import { aFew } from '../support/text';
import { jestCommandLine } from './commands';
import type { Suite } from './suite';
import { jestConfigFiles } from './write/jest-config';

const IN_CONFIG = /\b(detectOpenHandles|maxWorkers)['"]?\s*:\s*(true|['"]?1['"]?(?![\w%]))/;
/** In a line of JSON, the arguments of each command that calls Jest. */
const JEST_ARGUMENTS = /(?<=\bjest\b\S*\s)[^&|;"]*/g;

export function stepsToLeaveBand(suite: Suite, workers: number): string[] {
  const { configs, globalConfig } = suite.config;
  const flag = `--maxWorkers=${workers}`;
  const inConfigs = placesIn(jestConfigFiles(suite), (line) => {
    const [, key, value] = IN_CONFIG.exec(line) ?? [];
    return key && !/^\s*\/\//.test(line) ? [`Remove ${key}: ${value}`] : [];
  });
  const folders = [
    process.cwd(),
    jestConfigFolder(suite.args),
    ...configs.map(({ rootDir }) => rootDir),
  ];
  const inScripts = placesIn(
    unique(folders).map((folder) => join(folder, 'package.json')),
    (line) => {
      const isScript = /^\s*"[^"]+"\s*:\s*".*\bjest\b|"scripts".*\bjest\b/.test(line);
      const calls = (isScript && !line.includes('--inspect') && line.match(JEST_ARGUMENTS)) || [];
      return calls.flatMap((call) => stepsFor(call.split(/\s+/), flag));
    },
  );
  const steps = [...inConfigs, ...inScripts];
  if (globalConfig.detectOpenHandles && !steps.some((step) => step.includes('detectOpenHandles'))) {
    steps.push('Turn detectOpenHandles off, since it keeps Jest in band.');
  }
  if (availableParallelism() <= 2) {
    steps.push(`Always pass ${flag}: on two cores or fewer, Jest's default is one worker.`);
  }
  return steps;
}

function stepsFor(args: readonly string[], instead: string): string[] {
  return workerFlagsIn(args)
    .filter(({ keepsInBand }) => keepsInBand)
    .map(({ name, indexes }) => {
      const found = indexes.map((index) => args[index]).join(' ');
      return name === 'detectOpenHandles'
        ? `Remove ${found}`
        : `Put ${instead} in place of ${found}`;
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

/** For a project whose own command is not the parallel run. */
export function parallelCommandLine(suite: Suite, workers: number, hasRunner: boolean): string {
  return jestCommandLine([
    `--maxWorkers=${workers}`,
    ...(hasRunner ? [] : ['--runner=lanes']),
    ...(suite.config.globalConfig.detectOpenHandles ? ['--detectOpenHandles=false'] : []),
    ...suite.argsForAnyWorkers,
  ]);
}
