import timers from 'node:timers';
import timerPromises from 'node:timers/promises';
import { type Environment, realTimersOf } from '../../jest/circus/environment';
import { ignore, unlessEnded } from '../../support/async';
import { callSites } from '../../support/call-sites';
import { WeakList } from '../../support/collections';
import { ifItTakes, intercept } from '../../support/patch';
import { realmOf } from './realm';
import { type Cut, noteUse } from './released';
import { Site } from './site';

type Call = (...args: unknown[]) => unknown;

/** Notes the timers that a sandbox sets. */
export class TimerWatch {
  readonly #realm: WeakRef<object>;
  readonly #noted = new WeakList<NodeJS.Timeout>();
  /**
   * The newest timers are kept in a plain list. A pool sets and clears one for each query, and a
   * weak reference costs more than both.
   */
  readonly #young: NodeJS.Timeout[] = [];
  #maxYoung = 256;
  /** Where each timer was set that repeats for ever, or that a loop waits for. */
  readonly #sites = new Map<object, Site>();
  readonly #undo: (() => void)[];
  #cut: Cut | undefined;
  #isWatching = true;

  constructor(environment: Environment, realm: WeakRef<object>) {
    this.#realm = realm;
    const watch = (owner: object): (() => void)[] =>
      ['setTimeout', 'setInterval', 'setImmediate']
        .filter((name) => typeof Reflect.get(owner, name) === 'function')
        .flatMap((name) => ifItTakes(() => intercept(owner, name, this.#note)) ?? []);
    for (const owner of realTimersOf(environment)) watch(owner);
    this.#undo = [
      ...watch(timers),
      intercept(timerPromises, 'setTimeout', this.#noteSleep),
      intercept(timerPromises, 'setImmediate', this.#noteSleep),
      intercept(timerPromises.scheduler, 'wait', this.#noteSleep),
      intercept(timerPromises, 'setInterval', (set, args) => {
        const [ticks, site] = [set(...args) as AsyncIterator<unknown>, new Site(callSites())];
        intercept(ticks, 'next', (next) => this.#sleep(next() as Promise<unknown>, site));
        return ticks;
      }),
    ];
  }

  /** Gives Node's modules back, which the next file shares. */
  stop(): void {
    for (const restore of this.#undo) restore();
  }

  /** Also lets go of the timers, since `--detectLeaks` looks before the file has ended. */
  locate(): void {
    this.#age();
    this.#maxYoung = 1;
    for (const [timer, site] of this.#sites) {
      const isIdle =
        Reflect.get(timer, '_destroyed') || (timer as NodeJS.Timeout).hasRef?.() === false;
      if (isIdle) this.#sites.delete(timer);
      else site.locate(true);
    }
  }

  /**
   * Stops all of the sandbox's timers, including any that it sets later. A timer that is only muted
   * still shows in `--detectOpenHandles`. Returns the places of those that would have kept running.
   */
  end(how: 'clear' | 'mute', cut: Cut): (string | undefined)[] {
    this.locate();
    this.#cut = cut;
    for (const timer of this.#noted.items) {
      if (how === 'clear') clearTimeout(timer);
      else if (Reflect.get(timer, '_onTimeout')) Reflect.set(timer, '_onTimeout', ignore);
    }
    return [...this.#sites.values()].map(({ place }) => place);
  }

  /** Lets go of the sandbox. */
  forget(): void {
    this.#sites.clear();
    this.#isWatching = false;
  }

  /** A timer that was cleared cannot be refreshed, so it is forgotten. */
  #age(): void {
    for (const timer of this.#young.splice(0)) {
      if (Reflect.get(timer, '_onTimeout')) this.#noted.add(timer);
    }
  }

  readonly #note = (set: Call, args: unknown[]): unknown => {
    const timer = set(...args) as NodeJS.Timeout | NodeJS.Immediate | number;
    // jsdom gives numbers, and clears its timers by itself.
    if (typeof timer !== 'object' || realmOf(args[0]) !== this.#realm.deref()) return timer;
    const isTimeout = 'refresh' in timer;
    if (this.#cut) {
      noteUse('a timer', this.#cut);
      if (isTimeout) clearTimeout(timer);
      else clearImmediate(timer);
    } else if (isTimeout && this.#isWatching) {
      if (this.#young.push(timer) === this.#maxYoung) this.#age();
      if (Reflect.get(timer, '_repeat')) this.#sites.set(timer, new Site(callSites()));
    }
    return timer;
  };

  readonly #noteSleep = (set: Call, args: unknown[]): unknown =>
    this.#sleep(set(...args) as Promise<unknown>, new Site(callSites()));

  /** A promise of `timers/promises` has no callback that would show whose it is. */
  #sleep(sleep: Promise<unknown>, site: Site): Promise<unknown> {
    if (!site.isOwn) return sleep;
    this.#sites.set(sleep, site);
    return unlessEnded(sleep, () => {
      this.#sites.delete(sleep);
      return this.#cut !== undefined;
    });
  }
}
