import timers from 'node:timers';
import { ignore } from '../../support/async';
import { WeakList } from '../../support/collections';
import { intercept } from '../../support/patch';
import type { Realms } from './realm';

const NAMES = ['setTimeout', 'setInterval'];

/** Notes the timers that a sandbox sets. */
export class TimerWatch {
  readonly #own: Realms;
  readonly #noted = new WeakList<NodeJS.Timeout>();
  readonly #undo: (() => void)[];
  #hasEnded = false;

  constructor(sandbox: object, own: Realms) {
    this.#own = own;
    for (const name of NAMES) if (name in sandbox) intercept(sandbox, name, this.#note);
    this.#undo = NAMES.map((name) => intercept(timers, name, this.#note));
  }

  /** Gives `node:timers` back, which the next file shares. */
  stop(): void {
    for (const restore of this.#undo) restore();
  }

  /**
   * None of them runs again, nor any that the sandbox sets later. One that is only muted still keeps
   * its process alive and shows in `--detectOpenHandles`, as in stock Jest.
   */
  end(how: 'clear' | 'mute'): void {
    this.#hasEnded = true;
    for (const timer of this.#noted.items) {
      if (how === 'clear') clearTimeout(timer);
      else if (Reflect.get(timer, '_onTimeout')) Reflect.set(timer, '_onTimeout', ignore);
    }
  }

  readonly #note = (set: (...args: unknown[]) => unknown, args: unknown[]): unknown => {
    const timer = set(...args) as NodeJS.Timeout | number;
    // jsdom gives numbers, and clears its timers by itself.
    if (typeof timer !== 'object' || !this.#own.made(args[0])) return timer;
    if (this.#hasEnded) clearTimeout(timer);
    else this.#noted.add(timer);
    return timer;
  };
}
