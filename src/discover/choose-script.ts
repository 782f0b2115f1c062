/** Which script to follow when the user has named none, or one that cannot be followed. */
import { dirname, resolve } from 'node:path';
import { createInterface } from 'node:readline/promises';
import { globSync } from 'tinyglobby';
import { configOption, isWorkspace, jestConfigFile } from '../config/locate';
import { readJson } from '../config/read-file';
import { keepsInBand } from '../jest/worker-flags';
import { attempt } from '../support/errors';
import { LanesError } from '../support/messages';
import { shown } from '../support/paths';
import { readText } from '../support/text';
import { givenArgsWith, commandLine, discoverCommandLine } from './commands';
import { nearestPackageFile, placesIn, type Script } from './launch/script';
import { KEEPS_IN_BAND } from './write/config-text';
import { argsOf, type JestRun, JestRuns } from './write/jest-runs';

/** Such a script runs in band for a reason of its own, or never ends. */
const IS_NO_TEST_RUN = /debug|inspect|watch(?!man)/i;
/** These hide variables from their tasks, or replay a task's output without running it. */
const TASK_RUNNER = /(^|[\s;&])(turbo|nx)\s/;
const RUNS_EACH_PACKAGE = /\b(lerna|workspaces)\b|\s(-ws|--recursive)\b|\bpnpm\s+-r\b/;
const PACKAGE_DEPTH = 4;

/**
 * The scripts that run Jest in band. A script with the same Jest config as `test` counts as a
 * variant of `test`.
 */
export function likelyScripts(): string[] {
  const file = nearestPackageFile();
  // An earlier run may have removed --runInBand from a script, and running the same command again
  // has to pick the same script.
  const runs = (file ? testRunsIn(file) : []).filter((run) => isInBand(run) || hasRunner(run));
  const test = runs.find((run) => nameOf(run) === 'test');
  return runs
    .filter((run) => !test || run === test || configOf(run) !== configOf(test))
    .map(nameOf);
}

/** Returns undefined to mean `test`, if the project has that script. */
export async function chooseScript(
  names: readonly string[],
  signal: AbortSignal,
): Promise<string | undefined> {
  const name = names.length > 1 ? await ask(names, signal) : names[0];
  if (name === 'test') return undefined;
  if (name) console.error(`Using the script "${name}".`);
  return name;
}

/** A workspace's root often has a script that only hands the work to its packages. */
export function checkRunsJestItself(script: Script | undefined): void {
  const file = nearestPackageFile();
  if (!file || !isWorkspace(dirname(file))) return;
  const text = script?.text ?? '';
  // It may use such a tool to build, and then start Jest itself.
  if (script && new JestRuns(placesIn(file)).of(script).length > 0) return;
  const hasNoJest = !script && !hasJestConfig(file);
  if (!hasNoJest && !TASK_RUNNER.test(text) && !RUNS_EACH_PACKAGE.test(text)) return;
  const commands = commandsInPackages(dirname(file));
  if (commands.length > (hasNoJest || TASK_RUNNER.test(text) ? 0 : 1)) {
    throw new LanesError(
      listed('This is the root of a workspace. Run discover in each package:', commands),
    );
  }
}

/** What the user can run in place of a script that could not be followed. */
export function otherWaysThan(script: Script): string {
  const folder = dirname(script.file);
  const runs = testRunsIn(script.file).filter((run) => nameOf(run) !== script.name);
  const commands = [
    ...likeliest(runs).map((run) => discoverCommandLine(givenArgsWith(nameOf(run)))),
    ...(isWorkspace(folder) ? commandsInPackages(folder) : []),
  ];
  return commands.length > 0
    ? listed('Use a script that starts Jest exactly once:', commands)
    : listed('Set its variables yourself, and have discover start Jest directly:', [
        discoverCommandLine(['--runInBand']),
      ]);
}

function commandsInPackages(root: string): string[] {
  const options = { cwd: root, deep: PACKAGE_DEPTH, ignore: '**/node_modules' };
  const files = globSync('*/**/package.json', options).map((file) => resolve(root, file));
  return files.sort().flatMap((file) =>
    likeliest(attempt(() => testRunsIn(file)) ?? []).map((run) => {
      const command = discoverCommandLine(givenArgsWith(nameOf(run)), dirname(file));
      return `${commandLine(['cd', shown(dirname(file))])} && ${command}`;
    }),
  );
}

/** The Jest run of each script that starts Jest once and lets it finish. */
function testRunsIn(file: string): JestRun[] {
  const scripts = placesIn(file);
  const finder = new JestRuns(scripts);
  return scripts.flatMap((script) => {
    const [run, another] = finder.of(script);
    if (!run || another || /handle|leak/i.test(nameOf(run))) return [];
    return IS_NO_TEST_RUN.test([script.name, script.text, ...argsOf(run)].join(' ')) ? [] : run;
  });
}

function likeliest(runs: readonly JestRun[]): JestRun[] {
  return runs.some(isInBand) ? runs.filter(isInBand) : runs.slice(0, 1);
}

function isInBand(run: JestRun): boolean {
  return keepsInBand(argsOf(run)) || KEEPS_IN_BAND.test(textOfConfig(run));
}

function configOf(run: JestRun): string | undefined {
  return jestConfigFile(['--config', resolve(run.folder, configOption(argsOf(run)) ?? '.')]);
}

function textOfConfig(run: JestRun): string {
  const file = configOf(run);
  return file === undefined ? '' : readText(file);
}

function hasRunner(run: JestRun): boolean {
  return /\brunner['"]?\s*:[\s[]*['"][\w-]*lanes['"]/.test(textOfConfig(run));
}

function nameOf({ script }: JestRun): string {
  return script.name ?? '';
}

function hasJestConfig(packageFile: string): boolean {
  return jestConfigFile([]) !== packageFile || 'jest' in Object(readJson(packageFile));
}

function listed(heading: string, lines: readonly string[]): string {
  return [heading, ...lines].join('\n  ');
}

async function ask(names: readonly string[], signal: AbortSignal): Promise<string> {
  const several = 'Several scripts could be the one that runs your tests.';
  const commands = names.map((name) => discoverCommandLine(givenArgsWith(name)));
  const refusal = new LanesError(listed(`${several} Run one of these:`, commands));
  if (!process.stdin.isTTY || !process.stderr.isTTY) {
    if (!names.includes('test')) throw refusal;
    console.error(listed(`${several} Using "test". The command for each is:`, commands));
    return 'test';
  }

  // Without `terminal`, Ctrl-C stays a signal.
  const lines = createInterface({ input: process.stdin, output: process.stderr, terminal: false });
  const list = names.map((name, index) => `${index + 1}. ${name}`);
  const answer = await lines
    .question(`${listed(several, list)}\nWhich one should discover use? `, { signal })
    .finally(() => lines.close());
  const name = names[Number(answer) - 1] ?? names.find((each) => each === answer.trim());
  if (name === undefined) throw refusal;
  return name;
}
