import { AsyncLocalStorage } from 'node:async_hooks';
import type { Environment } from '../jest/circus/environment';
import { Gate } from '../jest/circus/gate';
import { TestMarks } from '../jest/circus/marks';
import {
  doneIn,
  failTest,
  hideHooks,
  keepFromStartingEarly,
  runWithStore,
} from '../jest/circus/steering';
import { blocksAround, type TestOrBlock, titleOf, willRun } from '../jest/circus/tree';
import type { Circus } from '../jest/types';
import { type Claim, mergeClaims, type Mode, normalizeName } from '../model/claim';
import type { Grant } from '../protocol/runner-worker';
import type { SandboxApi, SlotInfo } from '../protocol/worker-sandbox';
import type { LanesError } from '../support/messages';
import type { FileGrants } from './file-grants';
import { parseClaims } from './parse-claims';

/** Tells concurrent tests apart. It costs nothing in a worker that never ran a locked test. */
const running = new AsyncLocalStorage<{ grant: Grant; claims: readonly Claim[] }>();

interface Listeners {
  /** The file has loaded `jest-runner-lanes/test`. */
  onExpect(): void;
  onRefusal(refusal: LanesError): void;
}

/** Takes and releases the claims of tests and blocks on circus's events, where waiting has no timeout. */
export class TestLocks implements SandboxApi {
  readonly gate: Gate;
  readonly #fileGrants: FileGrants;
  readonly #environment: Environment;
  readonly #onExpect: () => void;
  readonly #marks: TestMarks<Claim[]>;
  readonly #claims = new Map<TestOrBlock, Claim[]>();
  readonly #grants = new Map<TestOrBlock, Grant>();
  readonly #refusals = new Map<TestOrBlock, Error>();
  /** Undoes what was changed on a test or block when it began. */
  readonly #undo = new Map<TestOrBlock, () => void>();
  /** The grants of locked functions that circus did not run as tests. */
  readonly #inline = new Set<Grant>();
  #state: Circus.State | undefined;

  constructor(
    fileGrants: FileGrants,
    environment: Environment,
    { onExpect, onRefusal }: Listeners,
  ) {
    this.gate = new Gate((node) => this.#isHeld(node), onRefusal);
    this.#onExpect = onExpect;
    this.#fileGrants = fileGrants;
    this.#environment = environment;
    this.#marks = new TestMarks(environment);
    if (!fileGrants.hasArrived) this.gate.use();
  }

  expectLocks(): void {
    this.#marks.expect();
    this.#onExpect();
  }

  locked<F extends object>(resources: unknown, mode: Mode, fn: F): F {
    this.#useGate();
    const claims = mergeClaims([...(this.#marks.of(fn) ?? []), ...parseClaims(resources, mode)]);
    const isHeld = (claim: Claim): boolean =>
      (running.getStore()?.claims ?? []).some(
        (held) =>
          held.resource === claim.resource && (held.mode === 'write' || claim.mode === 'read'),
      );
    const inline = (_: F, self: unknown, args: unknown[]): unknown =>
      this.#callInline(claims, (given) => Reflect.apply(fn as () => unknown, self, given), args);
    return this.#marks.mark(fn, claims, () => (claims.every(isHeld) ? undefined : inline));
  }

  useResource(resources: unknown, mode: Mode): void {
    this.#useGate();
    if (!this.#state || this.#state.hasStarted) {
      throw new Error(
        'jest-lanes: call useResource at the top of a file or of a describe block. For one test, use locked.',
      );
    }
    this.#claim(this.#state.currentDescribeBlock, parseClaims(resources, mode));
  }

  slotOf(name: string): SlotInfo {
    const resource = normalizeName(name);
    const found = [...this.#fileGrants.all, running.getStore()?.grant]
      .flatMap((grant) => grant?.slots ?? [])
      .findLast((slot) => slot.resource === resource);
    if (found) return { slot: found.slot, env: found.env };
    throw new Error(
      `jest-lanes: this test has no claim on "${resource}". Claim it with locked, useResource or an @resource pragma.`,
    );
  }

  /** This runs before the environment's own handler, which therefore sees the claims held. */
  beforeEvent(event: Circus.Event, state: Circus.State): Promise<void> | undefined {
    this.#state = state;
    const defined = state.hasStarted ? undefined : this.#marks.noteDefinition(event, state);
    if (defined) this.#claim(...defined);
    this.gate.follow(state);
    if (this.#claims.size === 0) return undefined;
    if (event.name === 'run_start') {
      keepFromStartingEarly(state.rootDescribeBlock, (test) =>
        [test, ...blocksAround(test).slice(0, -1)].some((node) => this.#claims.has(node)),
      );
    }
    if (event.name === 'run_describe_start') return this.#beginBlock(event.describeBlock, state);
    if (event.name === 'test_started') return this.#beginTest(event.test);
    if (event.name === 'test_fn_start' && this.#refusals.delete(event.test)) {
      this.#undoChanges(event.test);
    }
    return undefined;
  }

  afterEvent(event: Circus.Event): Promise<void> | undefined {
    if (this.#claims.size === 0 && this.#inline.size === 0) return undefined;
    if (event.name === 'test_done') return this.#end(event.test);
    if (event.name === 'run_describe_finish') return this.#end(event.describeBlock);
    return undefined;
  }

  #useGate(): void {
    this.gate.use();
    // Circus puts its globals there as it starts. Before that, a setup file may make a locked function.
    const { global: sandbox } = this.#environment;
    if ('beforeEach' in sandbox && !('jasmine' in sandbox)) this.gate.checkIsFollowing();
  }

  #isHeld(node: TestOrBlock): boolean {
    const isMet = (each: TestOrBlock): boolean => !this.#claims.has(each) || this.#grants.has(each);
    return this.#fileGrants.hasArrived && [node, ...blocksAround(node)].every(isMet);
  }

  #claim(node: TestOrBlock, claims: readonly Claim[]): void {
    this.#claims.set(node, mergeClaims([...(this.#claims.get(node) ?? []), ...claims]));
  }

  async #beginBlock(block: Circus.DescribeBlock, state: Circus.State): Promise<void> {
    if (!this.#claims.has(block) || this.#refusalAround(block) || !willRun(block, state)) return;
    // Circus would run the hooks regardless, and they would touch the resource without its lock.
    if (!(await this.#acquire(block))) this.#undo.set(block, hideHooks(block));
  }

  async #beginTest(test: Circus.TestEntry): Promise<void> {
    const claims = this.#claims.get(test);
    const grant = claims && !this.#refusalAround(test) ? await this.#acquire(test) : undefined;
    const refusal = this.#refusals.get(test) ?? this.#refusalAround(test);
    if (refusal) {
      this.#refusals.set(test, refusal);
      this.#undo.set(test, failTest(test, refusal));
    } else if (claims && grant) {
      this.#undo.set(test, runWithStore(test, running, { grant, claims }));
    }
  }

  async #acquire(node: TestOrBlock): Promise<Grant | undefined> {
    const parent = blocksAround(node)
      .map((block) => this.#grants.get(block))
      .find(Boolean);
    try {
      this.#grants.set(
        node,
        await this.#fileGrants.ask(this.#claims.get(node) ?? [], parent, titleOf(node), this.#env),
      );
    } catch (error) {
      this.#refusals.set(node, error as Error);
    }
    return this.#grants.get(node);
  }

  async #end(node: TestOrBlock): Promise<void> {
    const grant = this.#grants.get(node);
    this.#undoChanges(node);
    this.#refusals.delete(node);
    this.#grants.delete(node);
    // An inline call that timed out never settles, and so never releases by itself.
    const abandoned = node.type === 'test' && node.concurrent ? [] : [...this.#inline];
    for (const ended of [...abandoned, ...(grant ? [grant] : [])]) await this.#release(ended);
  }

  /** Calls a locked function that is used as a hook or called by a test. Its wait counts toward their timeout. */
  #callInline(
    claims: readonly Claim[],
    call: (args: unknown[]) => unknown,
    args: unknown[],
  ): Promise<unknown> | undefined {
    const done = doneIn(args);
    const viaCallback = (): Promise<void> =>
      new Promise((resolve, reject) =>
        call([...args.slice(0, -1), (error?: Error) => (error ? reject(error) : resolve())]),
      );
    const enclosing = [...this.#grants].findLast(
      ([node]) => node.type !== 'test' || !node.concurrent,
    )?.[1];
    const outer = running.getStore();

    const result = this.#fileGrants
      .ask(claims, outer?.grant ?? enclosing, 'locked()', this.#env)
      .then(async (grant) => {
        this.#inline.add(grant);
        try {
          return await running.run({ grant, claims: [...(outer?.claims ?? []), ...claims] }, () =>
            done ? viaCallback() : call(args),
          );
        } finally {
          await this.#release(grant);
        }
      });
    if (!done) return result;
    result.then(() => done(), done);
    return undefined;
  }

  #release(grant: Grant): Promise<void> {
    this.#inline.delete(grant);
    return this.#fileGrants.release(grant, this.#env);
  }

  /** Looked up each time, since a test may replace the whole object. */
  get #env(): NodeJS.ProcessEnv {
    return this.#environment.global.process.env;
  }

  #refusalAround(node: TestOrBlock): Error | undefined {
    return blocksAround(node)
      .map((block) => this.#refusals.get(block))
      .find(Boolean);
  }

  #undoChanges(node: TestOrBlock): void {
    this.#undo.get(node)?.();
    this.#undo.delete(node);
  }
}
