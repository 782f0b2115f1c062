import type { Slot } from '../model/claim';
import { kindOf } from '../resources/kinds';

/**
 * Sees a file use `process.env`. A value that it has taken before its tests run, as for a pool, is not
 * the one that a later claim gives. And a `.env` file must not lead it back to an original.
 */
export class VariableWatch {
  /** True while the file loads, or is in a `beforeAll` hook. */
  isSettingUp = true;
  readonly #held: () => readonly Slot[];
  readonly #readEarly = new Set<string>();
  readonly #readSlots = new WeakSet<Slot>();
  readonly #read = new Set<string>();
  /** This is weak, or `--detectLeaks` would find the sandbox kept alive. */
  #sandbox: WeakRef<{ env: NodeJS.ProcessEnv }> | undefined;
  #lastRead: string | undefined;
  #isQuiet = false;

  constructor(held: () => readonly Slot[]) {
    this.#held = held;
  }

  /** Jest's own `process.env` is a proxy too, so a test cannot tell. */
  watch(sandbox: { env: NodeJS.ProcessEnv }): void {
    this.#sandbox = new WeakRef(sandbox);
    sandbox.env = new Proxy(sandbox.env, {
      get: (env, name) => {
        if (typeof name === 'string' && !this.#isQuiet) this.#noteRead(name);
        return Reflect.get(env, name) as unknown;
      },
      set: (env, name, value) => {
        if (typeof name !== 'string' || this.#isQuiet) return Reflect.set(env, name, value);
        // `process.env.X = process.env.X || 'default'` keeps nothing.
        if (name === this.#lastRead) this.#readEarly.delete(name);
        return Reflect.set(env, name, ledToSlot(value, name, this.#giverOf(name)) ?? value);
      },
    });
  }

  /** Runs `work` without recording its reads, for our own use of the variables. */
  quietly<T>(work: () => T): T {
    this.#isQuiet = true;
    try {
      return work();
    } finally {
      this.#isQuiet = false;
    }
  }

  /** The slot's variables that the file read while setting up, before any claim had set them. */
  readBefore({ env }: Slot): string[] {
    return Object.keys(env).filter((name) => this.#readEarly.has(name));
  }

  /** The names that the file has read so far, and all of its variables as they are now. */
  seen(): { read: ReadonlySet<string>; values: ReadonlyMap<string, string> } {
    // Unlike Node's, Jest's `process.env` keeps whatever it is given.
    const given: object = this.#sandbox?.deref()?.env ?? {};
    const values = this.quietly(() => Object.entries(given))
      .filter(([, value]) => value !== undefined && Object(value) !== value)
      .map(([name, value]) => [name, String(value)] as const);
    return { read: this.#read, values: new Map(values) };
  }

  wasRead(slot: Slot): boolean {
    return this.#readSlots.has(slot);
  }

  #giverOf(name: string): Slot | undefined {
    return this.#held().findLast(({ env }) => Object.hasOwn(env, name));
  }

  #noteRead(name: string): void {
    this.#read.add(name);
    const slot = this.#giverOf(name);
    if (slot) this.#readSlots.add(slot);
    const isNew = !slot && this.isSettingUp && !this.#readEarly.has(name);
    if (isNew) this.#readEarly.add(name);
    this.#lastRead = isNew ? name : undefined;
  }
}

/** What a slot's variable is to be instead, if this value leads to an original. */
function ledToSlot(value: unknown, name: string, slot: Slot | undefined): string | undefined {
  const { type, env, standIns } = slot ?? {};
  return kindOf(type)?.variables?.instead(String(value), env?.[name] ?? '', standIns);
}

/** Whether a variable still leads where the slot's value did. It may have other options, but app_12 is not app_1. */
export function keepsSlot(value: unknown, given: string, { type, standIns }: Slot): boolean {
  const text = String(value);
  if (text.startsWith(given) && !/^\w/.test(text.slice(given.length))) return true;
  return kindOf(type)?.variables?.leadsToSlot(text, given, standIns) === true;
}
