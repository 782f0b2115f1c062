/** `discover --write`: edits the project so that its own test command runs in parallel. */
import { unique } from '../support/collections';
import type { Choice } from './choices';
import { commandLine, discoverCommandLine, jestCommandLine, scriptWords } from './commands';
import { Discovery } from './discovery';
import type { Outcome } from './outcome';
import { prove } from './prove';
import { parallelCommandLine, stepsToLeaveBand, stepToSetRunner } from './steps-left';
import type { Suite } from './suite';
import { withoutCopies } from './widen';
import { Writer } from './write';
import { ALL_CORES } from './write/command-text';
import { Edits } from './write/edits';
import { setRunner } from './write/jest-config';
import { leaveBand, type Workers } from './write/leave-band';

export interface MoveOptions {
  slots: number | undefined;
  rules: boolean;
  verify: boolean;
  keepScripts: boolean;
  force: boolean;
}

/** Every file is put back unless this finishes and the tests pass in parallel. */
export async function moveOver(
  suite: Suite,
  edits: Edits,
  options: MoveOptions,
  signal: AbortSignal,
): Promise<Outcome> {
  let isDone = false;
  try {
    const isOn = await setRunner(suite, edits);
    const outcome = await move(await Discovery.of(suite, options.slots), edits, options, isOn);
    signal.throwIfAborted();
    isDone = outcome.proof?.holds !== false;
    return outcome;
  } finally {
    if (!isDone) edits.undo();
  }
}

/** What `--write` would do if the tests passed in parallel and ran faster. */
export async function rehearse(
  discovery: Discovery,
  options: MoveOptions,
): Promise<Pick<Outcome, 'changes' | 'stepsLeft'>> {
  const edits = new Edits({ isDryRun: true });
  const isOn = await setRunner(discovery.suite, edits);
  const asIfProved = { ...options, verify: false, force: true };
  const { changes, stepsLeft } = await move(discovery, edits, asIfProved, isOn);
  return { changes, stepsLeft };
}

/** `isOn` says whether the Jest config has the runner. */
async function move(
  discovery: Discovery,
  edits: Edits,
  options: MoveOptions,
  isOn: boolean,
): Promise<Outcome> {
  const { suite } = discovery;
  const writer = new Writer(suite, discovery.settings, edits, options.rules);
  const { choices, outcome } = await declare(discovery, writer, options);
  if (outcome.proof?.holds === false) return outcome;

  // Without the runner, the lanes would keep nothing apart.
  const isWorthIt = outcome.gains || options.force;
  const mayLeave = isOn && isWorthIt && !options.keepScripts;
  const obstacle = mayLeave
    ? await leaveBand(suite, edits, writer.configPath, workersFor(discovery, choices, outcome))
    : undefined;
  const hasLeft = mayLeave && obstacle === undefined;

  const { changes } = edits;
  const { workers } = outcome.estimate;
  const { script, ownArgs } = suite;
  const ownCommand = script
    ? commandLine(scriptWords(script.name, ownArgs))
    : jestCommandLine(ownArgs);
  // Jest by itself would skip whatever else the script does, such as starting a server.
  const needsScript = script !== undefined && !script.isJestAlone;
  return {
    ...outcome,
    changes,
    written: unique(changes.map(({ path }) => path)),
    command: hasLeft || needsScript ? ownCommand : parallelCommandLine(suite, workers, isOn),
    undoCommand: changes.length > 0 ? discoverCommandLine(['--undo']) : undefined,
    stepsLeft: [
      ...(obstacle ? [`Remove --runInBand from ${ownCommand} yourself, since ${obstacle}.`] : []),
      ...(isWorthIt && !hasLeft ? stepsToLeaveBand(suite, workers) : []),
      ...(isOn ? [] : [stepToSetRunner(suite)]),
    ],
  };
}

async function declare(
  discovery: Discovery,
  writer: Writer,
  { verify, keepScripts, force }: MoveOptions,
): Promise<{ choices: Choice[]; outcome: Outcome }> {
  const { suite, baseline } = discovery;
  const wanted = await discovery.choices();
  if (!verify) {
    await writer.write(wanted);
    return { choices: wanted, outcome: discovery.outcome(wanted) };
  }
  const { choices, proof } = await prove(suite, writer, wanted, {
    baseline,
    workersFor: (each) => discovery.forecastFor(each).workers(suite.ownWorkers),
  });
  const outcome = discovery.outcome(choices, proof);
  const staysInBand = suite.script && !keepScripts && suite.config.globalConfig.maxWorkers === 1;
  if (!proof.holds || outcome.gains || force || !staysInBand) return { choices, outcome };

  const narrow = choices.map((choice) =>
    withoutCopies(choice, 'while the tests run in band. Add --force to write them anyway'),
  );
  await writer.write(narrow);
  return {
    choices: narrow,
    outcome: { ...outcome, resources: discovery.lanesOf(narrow) },
  };
}

/** Returns undefined if the project already has as many workers as it needs. */
function workersFor(
  discovery: Discovery,
  choices: readonly Choice[],
  { estimate }: Outcome,
): Workers | undefined {
  const { suite, isPerWorker } = discovery;
  const forecast = discovery.forecastFor(choices);
  if (forecast.settledMinWorkers !== undefined) return { max: ALL_CORES };
  if (suite.ownWorkers === estimate.workers) return undefined;
  if (isPerWorker) return { max: estimate.workers };
  return { max: ALL_CORES, min: Math.min(estimate.workers, forecast.minWorkers) };
}
