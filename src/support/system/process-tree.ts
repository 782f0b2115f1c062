import { setTimeout as sleep } from 'node:timers/promises';
import { groupBy } from '../collections';
import { attempt } from '../errors';
import { warnOnce } from '../messages';
import { isWindows, type ProcessId, type ProcessInfo } from '.';
import { listProcesses, markedBy } from './processes';

export type { ProcessId };

/** The message about a new process may take this long to arrive. */
const NOTED_WITHIN_MS = 2000;

/** Some processes, and all that they started. */
export interface ProcessTree {
  roots: readonly number[];
  /** When each root was known to run, in epoch milliseconds. Windows soon gives a pid to another process. */
  notedAt?: Readonly<Record<number, number>>;
  /** These, and all that they started, are not part of it. */
  spared?: readonly number[];
  /** A process may start another just before it dies, so this repeats until none is left. */
  marker?: string;
}

/** Waits until none of them runs. */
export async function killTree(tree: ProcessTree): Promise<void> {
  // One may start another just before it dies.
  for (let { roots, notedAt } = tree; ; await sleep(5)) {
    const all = listProcesses();
    if (!all) return killRoots(roots);
    const members = membersAmong(all, { ...tree, roots, notedAt: { ...notedAt } });
    roots = members.map(({ pid }) => pid).filter((pid) => signal(pid, 'SIGKILL'));
    if (roots.length === 0) return;
    notedAt = Object.fromEntries(members.map(({ pid, start }) => [pid, Number(start)]));
  }
}

function killRoots(roots: readonly number[]): void {
  if (roots.length === 0) return;
  for (const pid of roots) signal(pid, 'SIGKILL');
  warnOnce(
    `${isWindows ? 'cscript' : 'ps'} may not list processes here. The processes that a stopped test file had started were killed, ` +
      'but any that they started in turn may still run.',
  );
}

export function membersOf(tree: ProcessTree): ProcessId[] {
  return membersAmong(listProcesses() ?? [], tree);
}

/**
 * On Windows, orphans keep their parent's pid, so start times show whose child a process was. An
 * unknown time decides nothing.
 */
export function membersAmong(
  listed: readonly ProcessInfo[],
  { roots, notedAt = {}, spared = [], marker }: ProcessTree,
  hasTimes = isWindows,
): ProcessInfo[] {
  const all = listed.filter(({ pid }) => pid !== process.pid && !spared.includes(pid));
  const children = groupBy(all, ({ parent }) => parent);
  const startOf = (found: ProcessInfo | undefined): number =>
    (hasTimes && Number(found?.start)) || NaN;
  const childrenOf = (pid: number, from: number, to = NaN): ProcessInfo[] =>
    (children.get(pid) ?? []).filter((child) => !(startOf(child) < from || startOf(child) >= to));

  const members = new Set([
    ...roots.flatMap((pid) => {
      const [found, noted = NaN] = [all.find((each) => each.pid === pid), notedAt[pid]];
      const isRoot = found && !(startOf(found) > noted);
      return isRoot ? found : childrenOf(pid, noted - NOTED_WITHIN_MS, startOf(found));
    }),
    ...(marker === undefined ? [] : markedBy(marker, all)),
  ]);
  for (const member of members) {
    for (const child of childrenOf(member.pid, startOf(member))) members.add(child);
  }
  return [...members];
}

/** Returns undefined if the process has ended. Its start time is empty if the system does not tell. */
export function identify(pid: number): ProcessId | undefined {
  const listed = listProcesses(pid) ?? (exists(pid) ? [{ start: '' }] : []);
  return listed[0] && { pid, start: listed[0].start };
}

export function isRunning({ pid, start }: ProcessId): boolean {
  const found = identify(pid);
  return found !== undefined && (found.start === start || !found.start || !start);
}

export function exists(pid: number): boolean {
  return signal(pid, 0);
}

function signal(pid: number, name: NodeJS.Signals | 0): boolean {
  return attempt(() => process.kill(pid, name)) ?? false;
}
