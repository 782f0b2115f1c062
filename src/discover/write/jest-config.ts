/** Edits of the Jest config. Each stays only if Jest then reads it as it was meant. */
import { isUtf8 } from 'node:buffer';
import { readFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { dirname, resolve } from 'node:path';
import { globSync } from 'tinyglobby';
import { jestConfigFile } from '../../config/locate';
import type { JestConfig } from '../../jest/overrides';
import { usesLanes, usesStockRunner } from '../../jest/project';
import { showConfig } from '../../project/ask-jest';
import { unique } from '../../support/collections';
import { dropError } from '../../support/errors';
import { announce } from '../progress';
import type { Suite } from '../suite';
import { ALL_CORES, type MaxWorkers } from './command-text';
import { projectsIn, withMaxWorkers, withRunner } from './config-text';
import type { Edits } from './edits';
import { formatted } from './format';

/** Each try starts Jest. */
const MAX_TRIES = 4;

/** The Jest config, and those of its projects. */
export function jestConfigFiles({ args, config: { configs, globalConfig } }: Suite): string[] {
  const main = jestConfigFile(args);
  const inFolders = configs.flatMap(({ rootDir }) => {
    const file = jestConfigFile(['--config', rootDir]);
    return rootDir !== globalConfig.rootDir && file && dirname(file) === rootDir ? file : [];
  });
  const listed = (main ? projectsIn(readFileSync(main, 'utf8')).paths : []).map((path) =>
    path.replace(/^<rootDir>\/?/, './'),
  );
  // Despite its type, this also contains the projects that are written out as objects.
  const given = (globalConfig.projects ?? []).filter((project) => typeof project === 'string');
  const named = globSync([...listed, ...given], {
    cwd: globalConfig.rootDir,
    absolute: true,
    expandDirectories: false,
  })
    .filter((path) => /\.([cm]?[jt]s|json)$/.test(path))
    .map((path) => resolve(path));
  return unique([main ?? [], named, inFolders].flat());
}

/** Claims do nothing until the runner is on in every project. */
export async function setRunner(suite: Suite, edits: Edits): Promise<boolean> {
  const { configs } = suite.config;
  let count = configs.filter(usesLanes).length;
  if (!configs.every((each) => usesLanes(each) || usesStockRunner(each))) return false;
  if (count < configs.length && !edits.isDryRun) announce('Setting the runner in the Jest config');
  const [files, start] = [jestConfigFiles(suite), edits.count];
  // `runner` in the root config has no effect if all of its `projects` are paths.
  for (const path of [...files.slice(1), ...files.slice(0, 1)]) {
    if (count === configs.length) break;
    const isEdited = await editUntil(
      suite,
      edits,
      { path, what: "runner: 'lanes'" },
      withRunner,
      (after) => {
        const before = count;
        count = Math.max(count, after.configs.filter(usesLanes).length);
        return count > before;
      },
    );
    if (isEdited && edits.isDryRun) count = path === files[0] ? configs.length : count + 1;
  }
  if (count < configs.length) edits.undo(start);
  return count === configs.length;
}

/** `what` describes the edit. */
export async function setMaxWorkers(
  suite: Suite,
  edits: Edits,
  max: MaxWorkers,
  what: string,
): Promise<boolean> {
  const path = jestConfigFile(suite.args);
  const count = max === ALL_CORES ? availableParallelism() : max;
  const isSet = ({ globalConfig }: JestConfig): boolean =>
    globalConfig.maxWorkers === count && !globalConfig.detectOpenHandles;
  const guesses = (...file: [string, string]): string[] =>
    withMaxWorkers(...file, max, suite.config.globalConfig.detectOpenHandles);
  return (
    path !== undefined && editUntil(suite, edits, { path, what, needsLanes: true }, guesses, isSet)
  );
}

/** Whether the parts of a config whose keys are the user's own to name are as they were. */
function hasSameOptions(...both: [JestConfig, JestConfig]): boolean {
  const [before, after] = both.map(({ configs, globalConfig }) =>
    // A value may hold the time or a random id, so only what an edit could have put there counts.
    JSON.stringify([
      configs.map(({ globals, testEnvironmentOptions, transform }) => [
        globals,
        testEnvironmentOptions,
        transform,
      ]),
      globalConfig.reporters,
    ]).match(/"(maxWorkers|detectOpenHandles|runner)":[^,}]*/g),
  );
  return String(before) === String(after);
}

/** Checks that the edit lost no setting, as it would by spreading a config that is a function or a promise. */
function hasSameSettings(...both: [JestConfig | undefined, JestConfig]): boolean {
  const mayDiffer = /^(id|seed|runner|displayName|maxWorkers|detectOpenHandles)$/;
  const [before, after] = both.map((config) =>
    JSON.stringify(config, (key, value: unknown) => (mayDiffer.test(key) ? undefined : value)),
  );
  return before === after;
}

async function editUntil(
  suite: Suite,
  edits: Edits,
  change: Parameters<Edits['edit']>[0],
  guesses: (path: string, source: string) => string[],
  isDone: (after: JestConfig) => boolean,
): Promise<boolean> {
  const [{ path }, start] = [change, edits.count];
  const ask = (): Promise<JestConfig | undefined> =>
    showConfig(suite.argsForAnyWorkers).catch(dropError);
  for (let guess = 0; guess < MAX_TRIES; guess++) {
    let edited: string | undefined;
    let unedited: JestConfig | undefined;
    let addsSpread = false;
    await edits.edit(change, async (bytes = Buffer.alloc(0)) => {
      const encoding = isUtf8(bytes) ? 'utf8' : 'latin1';
      const source = bytes.toString(encoding);
      edited = guesses(path, source)[guess];
      if (edited === undefined || edited === source) return undefined;
      addsSpread = edited.split('...').length > source.split('...').length;
      if (addsSpread && !edits.isDryRun) unedited = await ask();
      return Buffer.from(await formatted(path, edited, source), encoding);
    });
    if (edited === undefined) break;
    // Jest cannot be asked about an edit that is not on disk.
    if (edits.isDryRun) return true;
    const after = await ask();
    const isIntact =
      after &&
      hasSameOptions(suite.config, after) &&
      (!addsSpread || hasSameSettings(unedited, after));
    if (isIntact && isDone(after)) return true;
    edits.undo(start);
  }
  return false;
}
