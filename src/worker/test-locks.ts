import { AsyncLocalStorage } from 'node:async_hooks';
import { type Claim, type Mode, normalizeName } from '../common/claim';
import {
  blocksAround,
  blocksIn,
  type Environment,
  hideEachHooks,
  startsConcurrentTestsEarly,
  testsIn,
  titleOf,
  willRun,
} from '../jest/circus';
import type { Circus } from '../jest/types';
import type { GivenSlot, Grant } from '../protocol/runner-worker';
import type { Bridge, SlotInfo } from '../protocol/worker-sandbox';
import type { Scopes } from './scopes';
import { parseClaims, TestClaims } from './test-claims';

type Node = Circus.TestEntry | Circus.DescribeBlock;

interface Running {
  grant: Grant;
  claims: readonly Claim[];
}

/** Tells concurrent tests apart. It costs nothing in a worker that never ran a locked test. */
const running = new AsyncLocalStorage<Running>();

/** Takes and releases the claims of tests and blocks on circus's events, where waiting has no timeout. */
export class TestLocks implements Bridge {
  readonly #scopes: Scopes;
  readonly #environment: Environment;
  readonly #fileSlots: readonly GivenSlot[];
  readonly #claims: TestClaims;
  readonly #grants = new Map<Node, Grant>();
  readonly #refusals = new Map<Node, Error>();
  /** Undoes what was changed on a test or block when it began. */
  readonly #undo = new Map<Node, () => void>();
  /** Taken by a locked function that circus did not run as a test. */
  readonly #inline = new Set<Grant>();
  /** Asked now, since it reads a file. */
  readonly #startsConcurrentTestsEarly = startsConcurrentTestsEarly();
  #state: Circus.State | undefined;

  constructor(scopes: Scopes, environment: Environment, fileSlots: readonly GivenSlot[]) {
    this.#scopes = scopes;
    this.#environment = environment;
    this.#fileSlots = fileSlots;
    this.#claims = new TestClaims(environment);
  }

  expectLocks(): void {
    this.#claims.expectLocks();
  }

  locked<F extends object>(resources: unknown, mode: Mode, fn: F): F {
    return this.#claims.mark(fn, parseClaims(resources, mode), (claims) => {
      const held = running.getStore()?.claims ?? [];
      const isHeld = claims.every((claim) =>
        held.some(
          ({ resource, mode }) =>
            resource === claim.resource && (mode === 'write' || claim.mode === 'read'),
        ),
      );
      if (isHeld) return undefined;
      return (_, self, args) =>
        this.#callInline(claims, (given) => Reflect.apply(fn as () => unknown, self, given), args);
    });
  }

  useResource(resources: unknown, mode: Mode): void {
    if (!this.#state || this.#state.hasStarted) {
      throw new Error(
        'jest-lanes: call useResource at the top of a file or of a describe block. For one test, use locked.',
      );
    }
    this.#claims.add(this.#state.currentDescribeBlock, parseClaims(resources, mode));
  }

  slotOf(name: string): SlotInfo {
    const resource = normalizeName(name);
    const grants = [...this.#scopes.grants, running.getStore()?.grant];
    const found = [...this.#fileSlots, ...grants.flatMap((grant) => grant?.slots ?? [])].findLast(
      (slot) => slot.resource === resource,
    );
    if (found) return { slot: found.slot, env: found.env };
    throw new Error(
      `jest-lanes: nothing here holds "${resource}". Claim it with locked, useResource or an @resource pragma.`,
    );
  }

  /** Comes before the environment's own handler, which so sees the claims held. */
  beforeEvent(event: Circus.Event, state: Circus.State): Promise<void> | undefined {
    this.#state = state;
    if (!state.hasStarted) this.#claims.noteDefinition(event, state);
    if (this.#claims.isEmpty) return undefined;
    if (event.name === 'run_start') this.#serializeEarlyStarters(state);
    if (event.name === 'run_describe_start') return this.#beginBlock(event.describeBlock, state);
    if (event.name === 'test_started') return this.#beginTest(event.test);
    if (event.name === 'test_fn_start' && this.#refusals.delete(event.test)) {
      this.#undoChanges(event.test);
    }
    return undefined;
  }

  afterEvent(event: Circus.Event): Promise<void> | undefined {
    if (this.#claims.isEmpty && this.#inline.size === 0) return undefined;
    if (event.name === 'test_done') return this.#end(event.test);
    if (event.name === 'run_describe_finish') return this.#end(event.describeBlock);
    return undefined;
  }

  #serializeEarlyStarters({ rootDescribeBlock }: Circus.State): void {
    if (!this.#startsConcurrentTestsEarly) return;
    for (const test of testsIn(rootDescribeBlock)) {
      if ([test, ...blocksAround(test).slice(0, -1)].some((node) => this.#claims.of(node))) {
        test.concurrent = false;
      }
    }
  }

  async #beginBlock(block: Circus.DescribeBlock, state: Circus.State): Promise<void> {
    if (!this.#claims.of(block) || this.#refusalAround(block) || !willRun(block, state)) return;
    if (await this.#acquire(block)) return;
    // Circus would run the hooks regardless, and they would touch the resource without its lock.
    const hooks = blocksIn(block).map((inner) => [inner, inner.hooks] as const);
    for (const [inner] of hooks) inner.hooks = [];
    this.#undo.set(block, () => hooks.forEach(([inner, own]) => (inner.hooks = own)));
  }

  async #beginTest(test: Circus.TestEntry): Promise<void> {
    const claims = this.#claims.of(test);
    const grant = claims && !this.#refusalAround(test) ? await this.#acquire(test) : undefined;
    const refusal = this.#refusals.get(test) ?? this.#refusalAround(test);
    if (refusal) {
      test.errors.push(refusal);
      this.#refusals.set(test, refusal);
      this.#undo.set(test, hideEachHooks(test));
    } else if (claims && grant) {
      const { fn } = test;
      // Bound, so that no frame of ours shows in the test's stacks.
      const apply = running.run.bind(running, { grant, claims }, Reflect.apply as () => unknown);
      test.fn = new Proxy(fn, { apply });
      this.#undo.set(test, () => (test.fn = fn));
      // Circus has already started the test's clock.
      test.startedAt = Date.now();
    }
  }

  async #acquire(node: Node): Promise<Grant | undefined> {
    const parent = blocksAround(node)
      .map((block) => this.#grants.get(block))
      .find(Boolean);
    try {
      const grant = await this.#open(this.#claims.of(node) ?? [], parent, titleOf(node));
      this.#grants.set(node, grant);
      return grant;
    } catch (error) {
      this.#refusals.set(node, error as Error);
      return undefined;
    }
  }

  async #end(node: Node): Promise<void> {
    const grant = this.#grants.get(node);
    this.#undoChanges(node);
    this.#refusals.delete(node);
    this.#grants.delete(node);
    // An inline call that timed out never settles, and so never releases by itself.
    const abandoned = node.type === 'test' && node.concurrent ? [] : [...this.#inline];
    for (const ended of [...abandoned, ...(grant ? [grant] : [])]) await this.#close(ended);
  }

  /** For a locked function that is used as a hook or called by a test. Its wait counts toward their timeout. */
  #callInline(
    claims: readonly Claim[],
    call: (args: unknown[]) => unknown,
    args: unknown[],
  ): Promise<unknown> | undefined {
    const last = args.at(-1);
    const done =
      typeof last === 'function' && last.name === 'done'
        ? (last as (error?: unknown) => void)
        : undefined;
    const viaCallback = (): Promise<void> =>
      new Promise((resolve, reject) =>
        call([...args.slice(0, -1), (error?: Error) => (error ? reject(error) : resolve())]),
      );
    const enclosing = [...this.#grants].findLast(
      ([node]) => node.type !== 'test' || !node.concurrent,
    )?.[1];
    const outer = running.getStore();

    const result = this.#open(claims, outer?.grant ?? enclosing, 'locked()').then(async (grant) => {
      this.#inline.add(grant);
      try {
        return await running.run({ grant, claims: [...(outer?.claims ?? []), ...claims] }, () =>
          done ? viaCallback() : call(args),
        );
      } finally {
        await this.#close(grant);
      }
    });
    if (!done) return result;
    result.then(
      () => done(),
      (error: unknown) => done(error),
    );
    return undefined;
  }

  async #open(claims: readonly Claim[], parent: Grant | undefined, title: string): Promise<Grant> {
    const grant = await this.#scopes.open(claims, parent, title);
    this.#scopes.exportVariables(this.#environment.global.process.env);
    return grant;
  }

  #close(grant: Grant): Promise<void> {
    this.#inline.delete(grant);
    const closing = this.#scopes.close(grant);
    this.#scopes.exportVariables(this.#environment.global.process.env);
    return closing;
  }

  #refusalAround(node: Node): Error | undefined {
    return blocksAround(node)
      .map((block) => this.#refusals.get(block))
      .find(Boolean);
  }

  #undoChanges(node: Node): void {
    this.#undo.get(node)?.();
    this.#undo.delete(node);
  }
}
