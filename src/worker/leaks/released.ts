/** What the code of a holder that has ended may still do, although its timers and connections are gone. */
import type { Server, Socket } from 'node:net';
import { errorWithoutFrames } from '../../support/errors';
import type { Blame } from '../../support/messages';
import { isFromRunningFile } from '../../support/own-work';
import { intercept } from '../../support/patch';
import { sever } from '../../support/sockets';
import { listenersOf, realmOf } from './realm';

/** A file whose leaks were cut off, with what it held. */
export interface Cut {
  name: string;
  resources: readonly string[];
}

type OnUse = (problem: string, blame: Blame) => void;

/** Ends a request of `fetch`, whose rejections belong to no sandbox. */
export const CUT_OFF = errorWithoutFrames('jest-lanes: its file has ended.');

const released = new WeakMap<object, Cut>();
let isSilencing = false;
let hasCut = false;
let filteredEmit: unknown;
let onUse: OnUse | undefined;

export function hasCutAnything(): boolean {
  return hasCut;
}

/** Tells when the running file uses something that was cut off, until the returned function is called. */
export function watchUsesOfCut(listener: OnUse): () => void {
  onUse = listener;
  return () => (onUse = undefined);
}

/** If the running file has used something that was cut off, it is told, since it would otherwise wait for ever. */
export function noteUse(what: string, { name, resources }: Cut): void {
  if (!isFromRunningFile() || resources.length === 0) return;
  const keys = resources.map((resource) => `resources.${resource}`).join(' and ');
  onUse?.(
    `This file used ${what} that belongs to ${name}, and was closed when that file ended. ` +
      `If your files are meant to share it, set leaks: 'keep' in ${keys}.`,
    { cause: 'cut', resources },
  );
}

/** Closes the handle for good. Clients check whether they can write before they do. */
export function cutHandle(handle: Socket | Server, cut: Cut): void {
  hasCut ||= 'destroy' in handle ? !handle.destroyed : handle.listening;
  sever(handle);
  const isSocket = 'destroy' in handle;
  for (const key of isSocket ? ['write', 'writable'] : ['address']) {
    let value = Reflect.get(handle, key) as unknown;
    Object.defineProperty(handle, key, {
      configurable: true,
      get() {
        noteUse(isSocket ? 'a connection' : 'a server', cut);
        return value;
      },
      set: (given: unknown) => void (value = given),
    });
  }
}

/** From now on, the sandbox's connections are cut before they carry a byte, and its errors are dropped. */
export function silence(realm: object, cut: Cut): void {
  if (!isSilencing) cutLaterConnections();
  isSilencing = true;
  released.set(realm, cut);
  keepSilent();
}

/** Whenever Jest writes to its cache, signal-exit puts back the `process.emit` that it first found. */
export function keepSilent(): void {
  if (!isSilencing || process.emit === filteredEmit) return;
  // Circus would fail whichever test is running.
  intercept(process, 'emit', (emit, args) => {
    const [name, error, promise] = args;
    const isLeaked =
      (name === 'unhandledRejection' && (cutOf(promise) || Object(error).cause === CUT_OFF)) ||
      (name === 'uncaughtException' && cutOf(error));
    return Boolean(isLeaked) || emit(...args);
  });
  filteredEmit = process.emit;
}

function cutOf(value: unknown): Cut | undefined {
  const realm = realmOf(value);
  return realm && released.get(realm);
}

function cutLaterConnections(): void {
  const { watchNetwork } = require('../../watch/network') as typeof import('../../watch/network');
  watchNetwork({
    connect(_, socket) {
      const check = (): void => {
        const cut = listenersOf(socket).map(cutOf).find(Boolean);
        if (!cut) return;
        noteUse('a client', cut);
        cutHandle(socket, cut);
      };
      // Its listeners come only after this call, and with some clients after the next tick.
      process.nextTick(check);
      socket.prependOnceListener('connect', check);
    },
  });
}
