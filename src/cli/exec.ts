import spawn from 'cross-spawn';
import { claimProblem } from '../declarations/declarations';
import { mergeClaims, normalizeName } from '../model/claim';
import type { Grant } from '../protocol/runner-worker';
import { BYSTANDER } from '../resources/kind';
import { allKinds } from '../resources/kinds';
import { holdAlone } from '../runner/holding/hold-alone';
import type { Holder } from '../runner/holding/holder';
import { pendingEvents } from '../support/async';
import type { Variables } from '../support/environment';
import { codeOf, messageOf } from '../support/errors';
import { exitCodeOf } from '../support/exit-code';
import { LanesError, warn, warnOnce } from '../support/messages';
import { labelOf, programOf } from '../support/passwords';
import { isRunning, membersOf, type ProcessId } from '../support/system/process-tree';
import { settingsHere } from './settings-here';
import { SignalWitness } from './signal-witness';

const ENDING: NodeJS.Signals[] = ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT'];
const FORWARDED: NodeJS.Signals[] = [...ENDING, 'SIGUSR2'];
const MAX_LABEL_LENGTH = 200;

/** Returns the command's exit code, which as in a shell is 128 plus the number of a signal that ended it. */
export async function exec(
  names: string,
  command: readonly string[],
  { read, config }: { read?: boolean; config?: string },
): Promise<number> {
  const settings = await settingsHere(config);
  const resources = names.split(',').map(normalizeName);
  for (const resource of resources) {
    const problem = claimProblem(resource, settings);
    if (problem) throw new LanesError(`${problem}.`);
  }
  const claims = mergeClaims(
    resources.map((resource) => ({
      resource,
      mode: read ? ('read' as const) : ('write' as const),
    })),
  );
  // `status` shows this label to other users, so it must not contain a secret.
  const label = labelOf(command).slice(0, MAX_LABEL_LENGTH);

  const stopping = new AbortController();
  const stop = (signal: NodeJS.Signals): void => stopping.abort(signal);
  for (const signal of ENDING) process.once(signal, stop);
  const held = await holdAlone(settings, label, claims, stopping.signal).catch((error: unknown) => {
    if (!stopping.signal.aborted) throw error;
  });
  if (held) warnOfWaysOut(command, held.grant);
  const running =
    held && !stopping.signal.aborted && run(command, held.holder, held.grant.variables);
  for (const signal of ENDING) process.off(signal, stop);
  const code = running ? await running : exitCodeOf(stopping.signal.reason as NodeJS.Signals);
  await held?.end();
  return code;
}

function warnOfWaysOut(words: readonly string[], { slots, variables }: Grant): void {
  const holding = {
    ...BYSTANDER,
    slots: () => slots,
    warn: (problem: string) => warnOnce(`exec ${problem}`),
  };
  const command = {
    program: programOf(words),
    words,
    env: { ...process.env, ...variables },
  };
  for (const reach of allKinds().map((kind) => kind.reach(holding))) {
    reach.enter?.();
    reach.command?.(command);
    reach.end?.();
  }
}

async function run(
  [file = '', ...args]: readonly string[],
  holder: Holder,
  variables: Variables,
): Promise<number> {
  const witness = new SignalWitness();
  const child = spawn(file, args, { stdio: 'inherit', env: { ...process.env, ...variables } });
  const roots = child.pid === undefined ? [] : [child.pid];
  for (const pid of roots) holder.processes.note(pid, true);

  // Once npm or a shell has exited, its children can no longer be traced, so they are noted at each signal.
  const seenAtSignals: ProcessId[] = [];
  let wasKilled = false;
  const forward = async (signal: NodeJS.Signals): Promise<void> => {
    if (ENDING.includes(signal)) {
      wasKilled = true;
      seenAtSignals.push(...membersOf({ roots }));
    }
    if (!(await witness.reachedGroup(signal))) child.kill(signal);
  };
  const kill = (): void => void holder.killProcesses();
  for (const signal of FORWARDED) process.on(signal, forward);
  holder.lost.addEventListener('abort', kill);

  const code = await new Promise<number>((resolve) => {
    child.on('exit', (status, signal) => {
      wasKilled ||= signal !== null;
      resolve(signal ? exitCodeOf(signal) : (status ?? 1));
    });
    child.on('error', (error) => {
      const isMissing = codeOf(error) === 'ENOENT';
      warn(
        `Could not run "${file}": ${isMissing ? 'there is no such command' : messageOf(error)}.`,
      );
      resolve(isMissing ? 127 : 126);
    });
  });

  holder.lost.removeEventListener('abort', kill);
  for (const pid of roots.splice(0)) holder.processes.note(pid, false);
  // A signal to the whole group may end the command before we hear of it.
  await pendingEvents();
  for (const { pid } of seenAtSignals.filter(isRunning)) holder.processes.note(pid, true);
  if (wasKilled || holder.lost.aborted) await holder.killProcesses();
  for (const signal of FORWARDED) process.off(signal, forward);
  witness.end();
  return code;
}
