/** The processes that run now, as far as the system tells. */
import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { attempt } from '../errors';
import { isWindows, platform, type ProcessInfo } from '.';

/**
 * Returns undefined if the system refuses, as a sandbox may. Zombies are left out, since in a
 * container with no init process an orphan stays one for good.
 */
export function listProcesses(only?: number): ProcessInfo[] | undefined {
  if (platform === 'linux') return listInProc(only);
  const all = isWindows
    ? (require('./windows') as typeof import('./windows')).listOnWindows()
    : listByPs();
  return all?.filter(({ pid }) => only === undefined || pid === only);
}

/** The processes that have this variable. Windows does not reveal that. */
export function markedBy(marker: string, processes: readonly ProcessInfo[]): ProcessInfo[] {
  if (isWindows) return [];
  if (platform === 'linux') {
    return processes.filter(({ pid }) => readProc(pid, 'environ').includes(`${marker}=`));
  }
  const marked = (ps('-ww', platform === 'darwin' ? '-E' : '-e', '-o', 'pid=,command=') ?? [])
    .filter((words) => words.some((word) => word.startsWith(`${marker}=`)))
    .map(([pid]) => Number(pid));
  return processes.filter(({ pid }) => marked.includes(pid));
}

function listInProc(only: number | undefined): ProcessInfo[] | undefined {
  const pids =
    only === undefined ? attempt(() => readdirSync('/proc').map(Number).filter(Boolean)) : [only];
  return pids?.flatMap((pid) => {
    const stat = readProc(pid, 'stat');
    const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
    const [state, parent, threads, start] = [fields[0], fields[1], fields[17], fields[19]];
    // A process keeps its sockets until its last thread has gone.
    const hasEnded = start === undefined || (state === 'Z' && Number(threads) <= 1);
    return hasEnded ? [] : [{ pid, parent: Number(parent), start }];
  });
}

function readProc(pid: number, name: string): string {
  return attempt(() => readFileSync(`/proc/${pid}/${name}`, 'latin1')) ?? '';
}

function listByPs(): ProcessInfo[] | undefined {
  return ps('-o', 'pid=,ppid=,state=,lstart=')?.flatMap(([pid, parent, state, ...start]) =>
    state?.startsWith('Z')
      ? []
      : [{ pid: Number(pid), parent: Number(parent), start: start.join(' ') }],
  );
}

function ps(...args: string[]): string[][] | undefined {
  // A start time has to read the same to every process.
  const env = { ...process.env, LC_ALL: 'C', TZ: 'UTC' };
  const { stdout } = spawnSync('ps', ['-A', ...args], {
    encoding: 'utf8',
    env,
    maxBuffer: Infinity,
  });
  return stdout
    ? stdout
        .trim()
        .split('\n')
        .map((line) => line.trim().split(/\s+/))
    : undefined;
}
