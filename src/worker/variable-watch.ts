import type { Slot } from '../model/claim';

/**
 * Sees a file use `process.env`. A value that it has taken before its tests run, as for a pool, is not
 * the one that a later claim gives. And a `.env` file must not lead it back to the base database.
 */
export class VariableWatch {
  /** While the file loads, or is in a `beforeAll` hook. */
  isSettingUp = true;
  readonly #held: () => readonly Slot[];
  readonly #readEarly = new Set<string>();
  readonly #readSlots = new WeakSet<Slot>();
  readonly #read = new Set<string>();
  /** Weak, or `--detectLeaks` would find the sandbox kept alive. */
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
        const slot = this.#giverOf(name);
        return Reflect.set(env, name, isBase(value, name, slot) ? slot?.env[name] : value);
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

/** Whether this value of a slot's variable is the one that it would have on the base database. */
function isBase(value: unknown, name: string, slot: Slot | undefined): boolean {
  const { database, env = {} } = slot ?? {};
  const own = env[name];
  if (!database || own === undefined) return false;
  const { stemOf } =
    require('../resources/database/names') as typeof import('../resources/database/names');
  const { databaseIn } =
    require('../resources/database/url') as typeof import('../resources/database/url');
  const text = String(value);
  const leadsBack = (from: string, to: string): boolean =>
    (own.includes(from) && text === own.replaceAll(from, () => to)) ||
    // A URL may spell its host and its options in another way.
    (databaseIn(own) === from && databaseIn(text) === to);
  return (
    leadsBack(database.name, database.base) ||
    leadsBack(stemOf(database.name), stemOf(database.base))
  );
}
