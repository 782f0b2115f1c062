import { MAX_CAPACITY } from '../model/claim';
import { exitCodeOf } from '../support/exit-code';
import { LanesError, warn } from '../support/messages';
import { checkRunsJestItself, chooseScript, likelyScripts, otherWaysThan } from './choose-script';
import { Discovery } from './discovery';
import { ORDER_VARIABLE } from './launch/order';
import { NotFollowed, Script } from './launch/script';
import { type MoveOptions, moveOver, rehearse } from './move-over';
import type { Outcome } from './outcome';
import { render, renderMissing } from './render';
import { stepsToLeaveBand } from './steps-left';
import { Suite } from './suite';
import { undo } from './undo';
import { Edits } from './write/edits';
import { History } from './write/history';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

export interface DiscoverOptions {
  json?: boolean;
  verbose?: boolean;
  write?: boolean;
  slots?: string;
  rules?: boolean;
  verify?: boolean;
  check?: boolean;
  script?: string;
  keepScripts?: boolean;
  force?: boolean;
  undo?: boolean;
}

export async function discover(
  jestArgs: readonly string[],
  options: DiscoverOptions,
): Promise<number> {
  // The script that an outer `discover` follows may call this one.
  if (process.env[ORDER_VARIABLE]) return 0;
  checkOptions(jestArgs, options);
  if (options.undo) return undo(options);
  const stopping = new AbortController();
  const edits = options.write ? new History().newRun() : new Edits();
  const stop = (signal: NodeJS.Signals): void => stopping.abort(signal);
  for (const signal of SIGNALS) process.on(signal, stop);
  try {
    return await run(jestArgs, options, edits, stopping.signal);
  } catch (error) {
    if (!stopping.signal.aborted) throw error;
    warn(edits.hasLeftAny ? 'Stopped.' : 'Stopped. Nothing was changed.');
    return exitCodeOf(stopping.signal.reason as NodeJS.Signals);
  } finally {
    for (const signal of SIGNALS) process.off(signal, stop);
  }
}

async function run(
  jestArgs: readonly string[],
  options: DiscoverOptions,
  edits: Edits,
  signal: AbortSignal,
): Promise<number> {
  const { json, verbose = false, write = false, rules = false, verify = true, check } = options;
  const slots = slotsIn(options);
  const { force = false } = options;
  const suite = await openSuite(jestArgs, options, signal);
  // A run that was checked with the user's own arguments may not be the one that a script makes.
  const keepScripts = options.keepScripts === true || jestArgs.length > 0;
  const move = { slots, rules, verify, keepScripts, force };
  const outcome = write
    ? await moveOver(suite, edits, move, signal)
    : await preview(suite, move, check);

  const text = check
    ? renderMissing(outcome)
    : render(outcome, {
        wrote: write,
        force,
        verbose,
        hasLeftAny: edits.hasLeftAny,
        script: suite.scriptOption,
      });
  console.log(json ? JSON.stringify(outcome, null, 2) : `\n${text}`);
  const lacksClaim = outcome.resources.some(({ files }) => files.some(({ declared }) => !declared));
  return (check && lacksClaim) || outcome.proof?.holds === false ? 1 : 0;
}

async function openSuite(
  jestArgs: readonly string[],
  { script, check }: DiscoverOptions,
  signal: AbortSignal,
): Promise<Suite> {
  if (script === undefined && jestArgs.length > 0) return Suite.open(jestArgs, undefined, signal);
  // `--check` keeps following the same script as before, so that a CI job does not change its meaning.
  const likely = likelyScripts();
  const found = Script.find(
    script ?? (check ? undefined : await chooseScript(likely, signal)),
    likely,
  );
  try {
    if (!check) checkRunsJestItself(found);
    return await Suite.open(jestArgs, found, signal);
  } catch (error) {
    if (!(error instanceof NotFollowed) || !found) throw error;
    // A CI job that checks with no argument has to go on working, whatever the script is.
    if (!check || script !== undefined) {
      throw new LanesError(`${error.message}\n${otherWaysThan(found)}`);
    }
    warn(`${error.message}\nStarting Jest directly instead.`);
    return Suite.open([], undefined, signal);
  }
}

async function preview(suite: Suite, move: MoveOptions, isCheck = false): Promise<Outcome> {
  const discovery = await Discovery.of(suite, move.slots);
  const outcome = await discovery.preview();
  return {
    ...outcome,
    stepsLeft: stepsToLeaveBand(suite, outcome.estimate.workers),
    ...(!isCheck && { wouldWrite: await rehearse(discovery, move) }),
  };
}

function checkOptions(jestArgs: readonly string[], options: DiscoverOptions): void {
  const { check, write, force, slots, script } = options;
  if (check && write) throw new LanesError('--check writes nothing. Leave out --check or --write.');
  if (force && !write) {
    throw new LanesError('--force only works with --write. Add --write, or leave out --force.');
  }
  if (options.undo && (check || write || slots || script || jestArgs.length > 0)) {
    throw new LanesError('--undo runs no tests. Leave out --undo or the other arguments.');
  }
}

function slotsIn({ slots }: DiscoverOptions): number | undefined {
  if (slots === undefined) return undefined;
  if (/^\d+$/.test(slots) && Number(slots) >= 1 && Number(slots) <= MAX_CAPACITY) {
    return Number(slots);
  }
  throw new LanesError(
    `--slots takes a whole number from 1 to ${MAX_CAPACITY}, as in --slots 4, and not "${slots}".`,
  );
}
