import { constants } from 'node:os';
import spawn from 'cross-spawn';
import { claimProblem } from '../claims/declarations';
import { holdSolo, type Solo } from '../dispatch/solo';
import { mergeClaims, normalizeName } from '../support/claim';
import { codeOf, LanesError, messageOf, warn } from '../support/errors';
import { withoutPasswords } from '../support/passwords';
import { killTree } from '../support/process-tree';
import { settingsHere } from './settings-here';

const FORWARDED: NodeJS.Signals[] = ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT', 'SIGUSR2'];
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
  // Other processes show the label to their users.
  const solo = await holdSolo(
    settings,
    command.map(withoutPasswords).join(' ').slice(0, MAX_LABEL_LENGTH),
    claims,
  );
  const code = await run(command, solo);
  await solo.end();
  return code;
}

function run(
  [file = '', ...args]: readonly string[],
  { variables, holdings, guardProcesses }: Solo,
): Promise<number> {
  const child = spawn(file, args, { stdio: 'inherit', env: { ...process.env, ...variables } });
  let pids = child.pid === undefined ? [] : [child.pid];
  let stopping = Promise.resolve();
  guardProcesses(pids);
  holdings.lost.addEventListener('abort', () => (stopping = killTree({ roots: pids })));
  const forward = (signal: NodeJS.Signals): void => {
    // A terminal sends these to the command as well, and many tools take a second Ctrl-C to mean "at once".
    if (!(process.stdin.isTTY && (signal === 'SIGINT' || signal === 'SIGQUIT'))) child.kill(signal);
  };
  for (const signal of FORWARDED) process.on(signal, forward);

  return new Promise<number>((resolve) => {
    child.on('exit', (code, signal) =>
      resolve(code ?? 128 + (signal ? constants.signals[signal] : 0)),
    );
    child.on('error', (error) => {
      const isMissing = codeOf(error) === 'ENOENT';
      warn(
        `Could not run "${file}": ${isMissing ? 'there is no such command' : messageOf(error)}.`,
      );
      resolve(isMissing ? 127 : 126);
    });
  }).finally(() => {
    for (const signal of FORWARDED) process.off(signal, forward);
    pids = [];
    guardProcesses(pids);
    return stopping;
  });
}
