import type { LanesError } from '../../support/messages';
import { movedInJest } from '../installation';
import type { Circus } from '../types';
import { blocksIn, type TestOrBlock } from './tree';

type Entry = Circus.TestEntry | Circus.Hook;
type Fn = (...args: unknown[]) => unknown;

/**
 * The one place that keeps a hook or test from running without its claims. Claims are taken on
 * circus's events, but this does not rely on them: it wraps each function, and checks at the moment
 * when that is called.
 */
export class Gate {
  readonly #isHeld: (node: TestOrBlock) => boolean;
  readonly #onRefusal: (refusal: LanesError) => void;
  readonly #passed = new WeakSet<Entry>();
  #state: Circus.State | undefined;
  #isInUse = false;

  /**
   * `isHeld` tells whether the claims of a test or block, and of all around it, are held now. The file
   * has to fail for a refusal, even if a `test.failing` has taken it for its own error.
   */
  constructor(isHeld: (node: TestOrBlock) => boolean, onRefusal: (refusal: LanesError) => void) {
    this.#isHeld = isHeld;
    this.#onRefusal = onRefusal;
  }

  /** Turns the gate on, for a file that loads without some of its claims. */
  use(): void {
    if (this.#isInUse) return;
    this.#isInUse = true;
    for (const block of this.#state ? blocksIn(this.#state.rootDescribeBlock) : []) {
      for (const entry of [...block.hooks, ...block.children]) this.#standIn(entry);
    }
  }

  /** Wraps any new hooks and tests. Call it for each event. */
  follow(state: Circus.State): void {
    this.#state = state;
    if (!this.#isInUse) return;
    const { hooks, children } = state.currentDescribeBlock;
    for (const entry of [hooks.at(-1), children.at(-1)]) this.#standIn(entry);
  }

  /** Call this once circus has started. If its events do not arrive, no function has been wrapped. */
  checkIsFollowing(): void {
    if (this.#isInUse && !this.#state) {
      throw this.#refuse("circus's events do not reach the runner");
    }
  }

  #standIn(entry: Entry | Circus.DescribeBlock | undefined): void {
    if (!entry || !('fn' in entry) || this.#passed.has(entry)) return;
    this.#passed.add(entry);
    const trap = (): Fn | undefined => (this.#mayRun(entry) ? undefined : this.#turnAway);
    // With no `apply`, the proxy adds no frame to a test's stack.
    entry.fn = new Proxy(entry.fn as Fn, {
      get apply() {
        return trap();
      },
      get: (fn, key) => (key === 'toString' ? fn.toString.bind(fn) : Reflect.get(fn, key)),
    }) as never;
  }

  #mayRun(entry: Entry): boolean {
    if (entry.type === 'test') return this.#isHeld(entry);
    const test = entry.type.endsWith('Each') ? this.#state?.currentlyRunningTest : undefined;
    return this.#isHeld(test ?? entry.parent);
  }

  readonly #turnAway = (): never => {
    throw this.#refuse('circus started a hook or test before its claims were held');
  };

  #refuse(what: string): LanesError {
    const refusal = movedInJest(what);
    this.#onRefusal(refusal);
    return refusal;
  }
}
