/** Sees what `globalSetup` does, and the Node processes that that starts. */
import fs from 'node:fs';
import { type OutsideUse, USAGE_LOG_VARIABLE, type UsageLine } from '../../model/recording';
import { now } from '../../support/async';
import { attempt } from '../../support/errors';
import { formsOf } from '../../support/fs-calls';
import { isUnmarked } from '../../support/own-work';
import { observe } from '../../support/patch';
import { Preload } from '../../support/preload';
import { type Endpoint, watchNetwork } from '../../watch/network';

const SEND_EVERY_MS = 25;
/** A file longer than this is not just a way to pass a port on. */
const MAX_NOTE_LENGTH = 2000;

const usualGlobals = Object.getOwnPropertyNames(globalThis);

/** The globals that have been set since this module loaded, which was before `globalSetup`. */
export function newGlobals(): string[] {
  return Object.getOwnPropertyNames(globalThis).filter((name) => !usualGlobals.includes(name));
}

/** Also watches child processes, until the first test file starts. */
export function watchChildrenToo(): void {
  Object.assign(process.env, new Preload(__filename).variablesFor(process.env));
}

function watchOutside(log: string): void {
  // Saved at load time, since tests mock `fs`.
  const { closeSync, openSync, writeSync } = fs;
  const sentAt = new Map<number, number>();
  const note = (use: Omit<OutsideUse, 'pid' | 'at'>): void => {
    const line: UsageLine = { outside: { ...use, pid: process.pid, at: now() } };
    // A server may outlive the discovery. On Windows, it would keep an open log from being removed.
    attempt(() => {
      const file = openSync(log, 'a');
      writeSync(file, `${JSON.stringify(line)}\n`);
      closeSync(file);
    });
  };
  const noteSending = (to: Endpoint): void => {
    if (to.path !== undefined || !isUnmarked()) return;
    if (now() - (sentAt.get(to.port) ?? 0) < SEND_EVERY_MS) return;
    sentAt.set(to.port, now());
    note({ kind: 'send', host: to.host, port: to.port });
  };
  const noteSaving = ([, content]: unknown[]): void => {
    if (typeof content !== 'string' || content.length > MAX_NOTE_LENGTH || !isUnmarked()) return;
    for (const [port] of content.matchAll(/\b\d{4,5}\b/g)) {
      note({ kind: 'save', host: 'localhost', port: Number(port) });
    }
  };
  for (const form of formsOf('writeFile')) observe(...form, noteSaving);
  watchNetwork({
    listen(on, server) {
      if (on.path !== undefined || !isUnmarked()) return;
      server.once('listening', () => {
        const address = server.address();
        if (typeof address !== 'object' || !address) return;
        note({ kind: 'listen', host: on.host, port: address.port, isRandom: on.port === 0 });
      });
    },
    connect: noteSending,
    write: (_, to) => noteSending(to),
  });
}

watchOutside(process.env[USAGE_LOG_VARIABLE] ?? '');
