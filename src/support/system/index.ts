/** All that differs between Linux, macOS and Windows is in this folder. */
import { readFileSync, readlinkSync, statSync } from 'node:fs';
import { hostname, userInfo } from 'node:os';
import { join, resolve } from 'node:path';
import { attempt } from '../errors';
import { lazy } from '../lazy';

export const platform = process.platform;
export const isWindows = platform === 'win32';

const BOOT_ID = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/;

/** Equal for two spellings of one path. macOS and Windows ignore case, unless a volume is set up otherwise. */
export function foldedPath(path: string): string {
  return platform === 'linux' ? path : path.toLowerCase();
}

/** Spells the drive letter as Jest does. Editors start a process in `c:\`. */
export function absolutePath(path: string): string {
  return resolve(path).replace(/^[a-z](?=:)/, (drive) => drive.toUpperCase());
}

/** This ignores TMPDIR and HOME, which differ between an editor, a task runner and a shell. */
export function defaultLockDir(): string {
  return process.getuid
    ? join('/tmp', `jest-lanes-${process.getuid()}`)
    : join(userInfo().homedir, 'AppData', 'Local', 'jest-lanes');
}

/** The same in all containers on one running kernel, which can reach each other's sockets. */
export const kernelId = lazy(
  () => attempt(() => readFileSync('/proc/sys/kernel/random/boot_id', 'utf8').trim()) ?? hostname(),
);

/** The same for two processes only if a pid means the same to both, which in two containers it does not. */
export const pidScope = lazy(
  () => `${kernelId()} ${attempt(() => readlinkSync('/proc/self/ns/pid')) ?? ''}`,
);

/** Outside Linux, the kernel's id is the host's name, which macOS changes from one network to the next. */
export function isHostName(kernel: string): boolean {
  return !BOOT_ID.test(kernel);
}

/** An id that survives a change of the host's name. It is the creation time of a system folder. */
export const machineId = lazy(() => {
  const folder = isWindows ? (process.env.SystemRoot ?? '') : '/tmp';
  const stats =
    platform === 'linux' ? undefined : attempt(() => statSync(folder, { bigint: true }));
  return stats?.birthtimeNs ? `${stats.ino}-${stats.birthtimeNs}` : undefined;
});

/** A pid alone may come to mean another process. */
export interface ProcessId {
  pid: number;
  start: string;
}

export interface ProcessInfo extends ProcessId {
  /** On Windows it stays when the parent has gone. */
  parent: number;
}
