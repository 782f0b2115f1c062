import timers from 'node:timers';
import { WeakList } from '../../support/collections';
import { intercept } from '../../support/patch';
import type { Realms } from './realm';

const NAMES = ['setTimeout', 'setInterval'];

/** Notes the timers that a sandbox sets. */
export class TimerWatch {
  readonly #own: Realms;
  readonly #noted = new WeakList<NodeJS.Timeout>();
  readonly #undo: (() => void)[];
  #isCleared = false;

  constructor(sandbox: object, own: Realms) {
    this.#own = own;
    for (const name of NAMES) if (name in sandbox) intercept(sandbox, name, this.#note);
    this.#undo = NAMES.map((name) => intercept(timers, name, this.#note));
  }

  /** Gives `node:timers` back, which the next file shares. */
  stop(): void {
    for (const restore of this.#undo) restore();
  }

  /** Clears them, and any that the sandbox sets later. */
  clear(): void {
    this.#isCleared = true;
    for (const timer of this.#noted.items) clearTimeout(timer);
  }

  readonly #note = (set: (...args: unknown[]) => unknown, args: unknown[]): unknown => {
    const timer = set(...args) as NodeJS.Timeout | number;
    // jsdom gives numbers, and clears its timers by itself.
    if (typeof timer !== 'object' || !this.#own.made(args[0])) return timer;
    if (this.#isCleared) clearTimeout(timer);
    else this.#noted.add(timer);
    return timer;
  };
}
