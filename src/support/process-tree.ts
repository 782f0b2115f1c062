import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { groupBy } from './collections';

/** A pid alone may come to mean another process. */
export interface ProcessId {
  pid: number;
  start: string;
}

interface ProcessInfo extends ProcessId {
  parent: number;
}

/** Some processes, and all that they started. */
export interface ProcessTree {
  roots: readonly number[];
  /** These, and all that they started, are not part of it. */
  spared?: readonly number[];
  /** A variable that marks more roots. It finds those whose parents have gone. */
  marker?: string;
}

/** Waits until none of them runs. */
export async function killTree(tree: ProcessTree): Promise<void> {
  if (process.platform === 'win32') {
    for (const pid of tree.roots) {
      spawnSync('taskkill', ['/pid', String(pid), '/t', '/f'], { windowsHide: true });
    }
    return;
  }
  // One may start another just before it dies.
  for (let roots = tree.roots; ; await sleep(5)) {
    const members = membersOf({ ...tree, roots });
    roots = members.map(({ pid }) => pid).filter((pid) => signal(pid, 'SIGKILL'));
    if (roots.length === 0) return;
  }
}

export function membersOf({ roots, spared = [], marker }: ProcessTree): ProcessId[] {
  const all = listProcesses().filter(({ pid }) => pid !== process.pid && !spared.includes(pid));
  const marked = marker === undefined ? [] : markedBy(marker, all);
  const members = new Set([...all.filter(({ pid }) => roots.includes(pid)), ...marked]);
  const children = groupBy(all, ({ parent }) => parent);
  for (const { pid } of members) for (const child of children.get(pid) ?? []) members.add(child);
  return [...members];
}

/** Nothing if it has ended, or on Windows. */
export function identify(pid: number): ProcessId | undefined {
  const [found] = listProcesses(pid);
  return found && { pid, start: found.start };
}

export function isRunning({ pid, start }: ProcessId): boolean {
  return identify(pid)?.start === start;
}

export function exists(pid: number): boolean {
  return signal(pid, 0);
}

function signal(pid: number, name: NodeJS.Signals | 0): boolean {
  try {
    return process.kill(pid, name);
  } catch {
    return false;
  }
}

/** Without zombies: in a container with no init process, an orphan stays one for good. */
function listProcesses(only?: number): ProcessInfo[] {
  if (process.platform === 'win32') return [];
  if (process.platform !== 'linux') {
    const which = only === undefined ? ['-A'] : ['-p', String(only)];
    return ps(...which, '-o', 'pid=,ppid=,state=,lstart=').flatMap(
      ([pid, parent, state, ...start]) =>
        state?.startsWith('Z')
          ? []
          : [{ pid: Number(pid), parent: Number(parent), start: start.join(' ') }],
    );
  }
  const pids = only === undefined ? readdirSync('/proc').map(Number).filter(Boolean) : [only];
  return pids.flatMap((pid) => {
    const stat = readProc(pid, 'stat');
    const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
    const [state, parent, threads, start] = [fields[0], fields[1], fields[17], fields[19]];
    // A process keeps its sockets until its last thread has gone.
    const hasEnded = start === undefined || (state === 'Z' && Number(threads) <= 1);
    return hasEnded ? [] : [{ pid, parent: Number(parent), start }];
  });
}

function markedBy(marker: string, processes: readonly ProcessInfo[]): ProcessInfo[] {
  if (process.platform === 'linux') {
    return processes.filter(({ pid }) => readProc(pid, 'environ').includes(`${marker}=`));
  }
  const marked = ps('-A', '-ww', process.platform === 'darwin' ? '-E' : '-e', '-o', 'pid=,command=')
    .filter((words) => words.some((word) => word.startsWith(`${marker}=`)))
    .map(([pid]) => Number(pid));
  return processes.filter(({ pid }) => marked.includes(pid));
}

function ps(...args: string[]): string[][] {
  // A start time has to read the same to every process.
  const env = { ...process.env, LC_ALL: 'C', TZ: 'UTC' };
  const { stdout } = spawnSync('ps', args, { encoding: 'utf8', env, maxBuffer: Infinity });
  return (stdout ?? '')
    .split('\n')
    .filter(Boolean)
    .map((line) => line.trim().split(/\s+/));
}

function readProc(pid: number, name: string): string {
  try {
    return readFileSync(`/proc/${pid}/${name}`, 'latin1');
  } catch {
    return '';
  }
}
