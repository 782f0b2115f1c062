/**
 * Makes circus skip, fail or wrap tests that it has already collected. Each change returns a
 * function that undoes it.
 */
import type { AsyncLocalStorage } from 'node:async_hooks';
import { ifItTakes, observe } from '../../support/patch';
import { jestVersion } from '../installation';
import type { Circus } from '../types';
import type { Environment } from './environment';
import { blocksIn, testsIn } from './tree';

/** Until 30.2, circus starts all concurrent tests of a file up front, outside their blocks and hooks. */
function startsConcurrentTestsEarly(): boolean {
  const [major = 0, minor = 0] = jestVersion().split('.').map(Number);
  return major < 30 || (major === 30 && minor < 2);
}

/** An event handler that skips each test and block that has not begun when the signal aborts. */
export function skipperFor(
  signal: AbortSignal,
): (event: Circus.Event, state: Circus.State) => void {
  const startsEarly = startsConcurrentTestsEarly();
  // With no `apply` until then, the proxy adds no frame to a test's stack.
  const refusing = {
    get apply() {
      return signal.aborted ? () => Promise.reject(signal.reason) : undefined;
    },
  } as ProxyHandler<Circus.TestFn>;
  return (event, { rootDescribeBlock }) => {
    if (event.name === 'run_start' && startsEarly) {
      for (const test of testsIn(rootDescribeBlock)) {
        if (test.concurrent) test.fn = new Proxy(test.fn, refusing);
      }
    }
    if (!signal.aborted) return;
    if (event.name === 'run_describe_start') event.describeBlock.mode = 'skip';
    // A concurrent test that has already started has to be waited for.
    if (event.name === 'test_start' && !(startsEarly && event.test.concurrent)) {
      event.test.mode = 'skip';
    }
  };
}

/**
 * An event handler that has the running test or hook time out when the signal aborts. It has to be
 * made before circus loads, which keeps the `setTimeout` that it finds.
 */
export function interrupterFor(
  { global: sandbox }: Environment,
  signal: AbortSignal,
): (event: Circus.Event) => void {
  let isStarting = false;
  let timeOut: WeakRef<() => void> | undefined;
  signal.addEventListener('abort', () => timeOut?.deref()?.());
  observeTimeouts(sandbox, ([callback]) => {
    if (isStarting) timeOut = new WeakRef(callback as () => void);
    isStarting = false;
  });
  return ({ name }) => {
    isStarting = name === 'hook_start' || name === 'test_fn_start';
  };
}

/** This is a separate function because its caller's closures outlive the sandbox, and would keep it alive. */
function observeTimeouts(sandbox: object, see: (args: unknown[]) => void): void {
  if ('setTimeout' in sandbox) ifItTakes(() => observe(sandbox, 'setTimeout', see));
}

/** Has the chosen tests run in their turn, where circus would start them before any lock could be taken. */
export function keepFromStartingEarly(
  root: Circus.DescribeBlock,
  isChosen: (test: Circus.TestEntry) => boolean,
): void {
  if (!startsConcurrentTestsEarly()) return;
  for (const test of testsIn(root).filter(isChosen)) test.concurrent = false;
}

/** Keeps the hooks of a block that is about to start from running. */
export function hideHooks(block: Circus.DescribeBlock): () => void {
  const hooks = blocksIn(block).map((inner) => [inner, inner.hooks] as const);
  for (const [inner] of hooks) inner.hooks = [];
  return () => hooks.forEach(([inner, own]) => (inner.hooks = own));
}

/** Fails a test that is about to start, without its `beforeEach` and `afterEach` hooks. */
export function failTest(test: Circus.TestEntry, error: Error): () => void {
  test.errors.push(error);
  const { parent } = test;
  const withoutHooks = (block: Circus.DescribeBlock): Circus.DescribeBlock => ({
    ...block,
    hooks: [],
    parent: block.parent && withoutHooks(block.parent),
  });
  test.parent = withoutHooks(parent);
  return () => void (test.parent = parent);
}

/** Has a test that is about to start run with `store`, and starts its clock again. */
export function runWithStore<T>(
  test: Circus.TestEntry,
  storage: AsyncLocalStorage<T>,
  store: T,
): () => void {
  const { fn } = test;
  // The function is bound, so that no frame of ours shows in the test's stack traces.
  test.fn = new Proxy(fn, {
    apply: storage.run.bind(storage, store, Reflect.apply as () => unknown),
  });
  test.startedAt = Date.now();
  return () => void (test.fn = fn);
}

/** The `done` among the arguments with which circus calls a test or hook, if it takes one. */
export function doneIn(args: readonly unknown[]): ((error?: unknown) => void) | undefined {
  const last = args.at(-1);
  return typeof last === 'function' && last.name === 'done' ? (last as () => void) : undefined;
}
