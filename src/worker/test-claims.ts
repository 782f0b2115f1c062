import { type Claim, mergeClaims, type Mode, nameProblem, normalizeName } from '../common/claim';
import { type Environment, watchTables } from '../jest/circus';
import type { Circus } from '../jest/types';

type Node = Circus.TestEntry | Circus.DescribeBlock;

/** Which tests and blocks claim what, noted while the file defines them. */
export class TestClaims {
  readonly #environment: Environment;
  readonly #ofFunction = new WeakMap<object, Claim[]>();
  readonly #ofNode = new Map<Node, Claim[]>();
  #lastInspected: Claim[] | undefined;
  #ofTable: Claim[] | undefined;
  #test: object | undefined;
  #mayHaveLocks = false;
  #watchesTables = false;

  constructor(environment: Environment) {
    this.#environment = environment;
  }

  get isEmpty(): boolean {
    return this.#ofNode.size === 0;
  }

  of(node: Node): Claim[] | undefined {
    return this.#ofNode.get(node);
  }

  add(node: Node, claims: readonly Claim[]): void {
    this.#ofNode.set(node, mergeClaims([...(this.of(node) ?? []), ...claims]));
  }

  /** A stand-in for `fn` that is known to need these claims. A proxy keeps its arity and its kind. */
  mark<F extends object>(
    fn: F,
    own: readonly Claim[],
    trapFor: (claims: Claim[]) => ProxyHandler<F>['apply'],
  ): F {
    const claims = mergeClaims([...(this.#ofFunction.get(fn) ?? []), ...own]);
    const marked = new Proxy(fn, {
      // Where there is no trap, a call leaves no frame of ours in a stack.
      get apply() {
        return trapFor(claims);
      },
      get: (target, key) => {
        // `test.each` hides the function in one of its own, but reads its length just before it adds each row.
        const value: unknown = Reflect.get(target, key);
        if (key === 'length') this.#lastInspected = claims;
        return value;
      },
    });
    this.#ofFunction.set(marked, claims);
    return marked;
  }

  /** The file has loaded `locked`. Other files' tables are left alone. */
  expectLocks(): void {
    this.#mayHaveLocks = true;
    if (!this.#test || this.#watchesTables) return;
    this.#watchesTables = true;
    watchTables(this.#test, this.#environment.global, (fn) => {
      this.#ofTable = this.#ofFunction.get(fn as object);
      return () => (this.#ofTable = undefined);
    });
  }

  noteDefinition(event: Circus.Event, state: Circus.State): void {
    const inspected = this.#ofTable ?? this.#lastInspected;
    this.#lastInspected = undefined;
    if (event.name === 'setup') {
      this.#test = event.runtimeGlobals.test;
      if (this.#mayHaveLocks) this.expectLocks();
    }
    if (event.name !== 'add_test') return;
    const test = state.currentDescribeBlock.children.at(-1);
    const claims = (event.fn && this.#ofFunction.get(event.fn)) ?? inspected;
    if (claims && test?.type === 'test' && test.fn === event.fn) this.add(test, claims);
  }
}

/** Checks what a test passed for `resources`. */
export function parseClaims(resources: unknown, mode: Mode): Claim[] {
  const list: unknown[] = Array.isArray(resources) ? resources : [resources];
  if (list.length === 0 || list.some((name) => typeof name !== 'string')) {
    throw new TypeError(
      "jest-lanes: resources must be a name or a list of names, as in 'db' or ['db', 'redis'].",
    );
  }
  if (mode !== 'read' && mode !== 'write') {
    throw new TypeError(
      `jest-lanes: mode must be 'read' or 'write', but it is ${JSON.stringify(mode)}.`,
    );
  }
  return mergeClaims(
    Array.from(list, (name) => {
      const resource = normalizeName(name as string);
      const problem = nameProblem(resource);
      if (problem) throw new TypeError(`jest-lanes: ${problem}.`);
      return { resource, mode };
    }),
  );
}
