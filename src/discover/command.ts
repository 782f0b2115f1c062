import { MAX_CAPACITY } from '../model/claim';
import { showConfig } from '../project/ask-jest';
import { exitCodeOf } from '../support/exit-code';
import { LanesError, warn } from '../support/messages';
import { Discovery } from './discovery';
import { render, renderMissing } from './render';
import { Suite } from './suite';
import { Edits } from './write/edits';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

export interface DiscoverOptions {
  json?: boolean;
  verbose?: boolean;
  write?: boolean;
  slots?: string;
  rules?: boolean;
  verify?: boolean;
  check?: boolean;
}

export async function discover(
  jestArgs: readonly string[],
  options: DiscoverOptions,
): Promise<number> {
  const stopping = new AbortController();
  const stop = (signal: NodeJS.Signals): void => stopping.abort(signal);
  for (const signal of SIGNALS) process.on(signal, stop);
  try {
    return await run(jestArgs, options, stopping.signal);
  } catch (error) {
    if (!stopping.signal.aborted) throw error;
    warn(Edits.hasLeftAny ? 'Stopped.' : 'Stopped. Nothing was changed.');
    return exitCodeOf(stopping.signal.reason as NodeJS.Signals);
  } finally {
    for (const signal of SIGNALS) process.off(signal, stop);
  }
}

async function run(
  jestArgs: readonly string[],
  options: DiscoverOptions,
  signal: AbortSignal,
): Promise<number> {
  const { json, verbose = false, write = false, rules = false, verify = true, check } = options;
  const slots = slotsIn(options);
  if (check && write) throw new LanesError('--check writes nothing. Leave out --check or --write.');
  const suite = new Suite(jestArgs, await showConfig(jestArgs), signal);
  const discovery = await Discovery.record(suite, slots);
  const outcome = await (write ? discovery.write({ rules, verify }, signal) : discovery.forecast());

  const text = check ? renderMissing(outcome) : render(outcome, write, verbose);
  console.log(json ? JSON.stringify(outcome, null, 2) : `\n${text}`);
  const lacksClaim = outcome.resources.some(({ files }) => files.some(({ declared }) => !declared));
  return (check && lacksClaim) || outcome.proof?.holds === false ? 1 : 0;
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
