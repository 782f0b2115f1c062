import type { Slot } from '../common/claim';

/**
 * Sees a file read `process.env`. A value that it has taken before its tests run, as for a pool, is
 * not the one that a later claim gives.
 */
export class VariableWatch {
  /** While the file loads, or is in a `beforeAll` hook. */
  isSettingUp = true;
  readonly #held: () => readonly Slot[];
  readonly #readEarly = new Set<string>();
  readonly #readSlots = new WeakSet<Slot>();
  #lastRead: string | undefined;
  #isQuiet = false;

  constructor(held: () => readonly Slot[]) {
    this.#held = held;
  }

  /** Jest's own `process.env` is a proxy too, so a test cannot tell. */
  watch(sandbox: { env: NodeJS.ProcessEnv }): void {
    sandbox.env = new Proxy(sandbox.env, {
      get: (env, name) => {
        if (typeof name === 'string' && !this.#isQuiet) this.#noteRead(name);
        return Reflect.get(env, name) as unknown;
      },
      set: (env, name, value) => {
        // `process.env.X = process.env.X || 'default'` keeps nothing.
        if (name === this.#lastRead && !this.#isQuiet) this.#readEarly.delete(name);
        return Reflect.set(env, name, value);
      },
    });
  }

  /** For our own use of the variables. */
  quietly<T>(work: () => T): T {
    this.#isQuiet = true;
    try {
      return work();
    } finally {
      this.#isQuiet = false;
    }
  }

  /** Those of the slot's variables that the file read in setting up, when no claim gave them. */
  readBefore({ env }: Slot): string[] {
    return Object.keys(env).filter((name) => this.#readEarly.has(name));
  }

  wasRead(slot: Slot): boolean {
    return this.#readSlots.has(slot);
  }

  #noteRead(name: string): void {
    const slot = this.#held().findLast(({ env }) => Object.hasOwn(env, name));
    if (slot) this.#readSlots.add(slot);
    const isNew = !slot && this.isSettingUp && !this.#readEarly.has(name);
    if (isNew) this.#readEarly.add(name);
    this.#lastRead = isNew ? name : undefined;
  }
}
