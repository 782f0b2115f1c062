/** Which functions of Node's own modules have been replaced, as a mock does for the whole process. */
import childProcess from 'node:child_process';
import crypto from 'node:crypto';
import dns from 'node:dns';
import fs from 'node:fs';
import net from 'node:net';
import os from 'node:os';
import path from 'node:path';
import timers from 'node:timers';
import timerPromises from 'node:timers/promises';
import { attempt } from './errors';

type Builtin = [owner: object, name: string, real: unknown];

/**
 * What every function of `fs` ends up calling, and what mock-fs replaces. It is missing if Node
 * does not expose it.
 */
export const fsBindings = fsBinding();
const OWNERS: object[] = [
  ...[childProcess, crypto, dns, fs, fs.promises, fs.realpathSync, os, path, timers, timerPromises],
  ...[net, net.Socket.prototype, net.Server.prototype, childProcess.ChildProcess.prototype],
  ...fsBindings,
];

const builtins: Builtin[] = OWNERS.flatMap((owner) =>
  Object.entries(Object.getOwnPropertyDescriptors(owner))
    .filter(([, { value, writable }]) => writable && typeof value === 'function')
    .map(([name, { value }]): Builtin => [owner, name, value]),
);

/** The functions that have been replaced since this module was loaded. */
export function mockedBuiltins(): Builtin[] {
  return builtins.filter(([owner, name, real]) => Reflect.get(owner, name) !== real);
}

/** While mock-fs is on, no path means what it says. */
export function isFileSystemMocked(): boolean {
  return fsBindings.some((binding) => Reflect.get(binding, '_mockedBinding'));
}

function fsBinding(): object[] {
  const { noDeprecation } = process;
  Reflect.set(process, 'noDeprecation', true);
  const found = attempt(() =>
    (process as unknown as { binding(name: string): object }).binding('fs'),
  );
  Reflect.set(process, 'noDeprecation', noDeprecation);
  return found ? [found] : [];
}
