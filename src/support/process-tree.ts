import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { groupBy } from './collections';

interface ProcessInfo {
  pid: number;
  parent: number;
  isZombie: boolean;
}

/** Kills our own child processes with all that they started, and waits until none of them runs. */
export async function killTrees(roots: readonly number[]): Promise<void> {
  if (roots.length === 0) return;
  const children = groupBy(listProcesses(), ({ parent }) => parent);
  const doomed = new Set(roots);
  for (const pid of doomed) for (const child of children.get(pid) ?? []) doomed.add(child.pid);
  const killed = [...doomed].filter(kill);
  while (killed.some(isRunning)) await sleep(5);
}

function kill(pid: number): boolean {
  if (process.platform === 'win32') {
    spawnSync('taskkill', ['/pid', String(pid), '/t', '/f'], { windowsHide: true });
  }
  return signal(pid, 'SIGKILL');
}

function signal(pid: number, name: NodeJS.Signals | 0): boolean {
  try {
    return process.kill(pid, name);
  } catch {
    return false;
  }
}

// In a container without an init process, an orphan stays a zombie for good.
function isRunning(pid: number): boolean {
  return (
    signal(pid, 0) &&
    !(process.platform === 'linux' && (readProcess(String(pid))[0]?.isZombie ?? true))
  );
}

function listProcesses(): ProcessInfo[] {
  if (process.platform === 'win32') return [];
  if (process.platform === 'linux') {
    return readdirSync('/proc')
      .filter((name) => /^\d+$/.test(name))
      .flatMap(readProcess);
  }
  const { stdout } = spawnSync('ps', ['-A', '-o', 'pid=,ppid='], { encoding: 'utf8' });
  return [...String(stdout).matchAll(/(\d+)\s+(\d+)/g)].map(([, pid, parent]) => ({
    pid: Number(pid),
    parent: Number(parent),
    isZombie: false,
  }));
}

function readProcess(pid: string): ProcessInfo[] {
  try {
    const stat = readFileSync(`/proc/${pid}/stat`, 'utf8');
    const [state, parent] = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
    return [{ pid: Number(pid), parent: Number(parent), isZombie: state === 'Z' }];
  } catch {
    return [];
  }
}
