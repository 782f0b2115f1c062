import asyncHooks from 'node:async_hooks';
import { intercept, interceptNew } from '../support/patch';
import { jestVersion } from './installation';
import type { Circus, Config } from './types';

/** What we use of a test environment. */
export interface Environment {
  global: { process: { env: NodeJS.ProcessEnv }; Error: ErrorConstructor };
  moduleMocker: object | null;
  handleTestEvent?: (event: Circus.Event, state: Circus.State) => void | Promise<void>;
}

export function usesCircus({ testRunner }: Config.ProjectConfig): boolean {
  return (
    process.env.JEST_JASMINE !== '1' &&
    /[\\/]jest-circus[\\/](?:build[\\/])?runner\.js$/.test(testRunner)
  );
}

/**
 * Steps in between a file's environment and circus, until the returned function is called.
 * Swapping the loaded module leaves the project's config, and so Jest's cache keys, untouched.
 */
export function aroundCircus(
  { testRunner }: Config.ProjectConfig,
  around: (environment: Environment, runCircus: () => Promise<unknown>) => Promise<unknown>,
): () => void {
  const exported = require(testRunner) as object;
  const [owner, key] =
    typeof exported === 'function'
      ? [require.cache[testRunner] as object, 'exports']
      : [exported, 'default'];
  return intercept(owner, key, (call, args) =>
    around(args[2] as Environment, () => withStorageOf(() => call(...args) as Promise<unknown>)),
  );
}

/**
 * Circus makes an AsyncLocalStorage as it loads, and never disables it. Until Node 24, each one that
 * is left slows down every later promise of the process.
 */
function withStorageOf(runCircus: () => Promise<unknown>): Promise<unknown> {
  let storage: asyncHooks.AsyncLocalStorage<unknown> | undefined;
  const stopWatching = interceptNew(asyncHooks, 'AsyncLocalStorage', (made) => {
    storage ??= made as asyncHooks.AsyncLocalStorage<unknown>;
  });
  try {
    return runCircus().finally(() => storage?.disable());
  } finally {
    stopWatching();
  }
}

/** Until 30.2, circus starts all concurrent tests of a file up front, outside their blocks and hooks. */
export function startsConcurrentTestsEarly(): boolean {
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
    // One that started early has to be waited for.
    if (event.name === 'test_start' && !(startsEarly && event.test.concurrent)) {
      event.test.mode = 'skip';
    }
  };
}

export function testsIn(block: Circus.DescribeBlock): Circus.TestEntry[] {
  return block.children.flatMap((child) => (child.type === 'test' ? [child] : testsIn(child)));
}

export function blocksIn(block: Circus.DescribeBlock): Circus.DescribeBlock[] {
  return [
    block,
    ...block.children.flatMap((child) => (child.type === 'test' ? [] : blocksIn(child))),
  ];
}

/** From the innermost to the file's own. */
export function blocksAround({
  parent,
}: Circus.TestEntry | Circus.DescribeBlock): Circus.DescribeBlock[] {
  return parent ? [parent, ...blocksAround(parent)] : [];
}

export function titleOf(node: Circus.TestEntry | Circus.DescribeBlock): string {
  return [node, ...blocksAround(node)]
    .reverse()
    .slice(1)
    .map(({ name }) => name)
    .join(' ');
}

/** Whether circus will run any hook or test of the block. */
export function willRun(
  block: Circus.DescribeBlock,
  { hasFocusedTests, testNamePattern }: Circus.State,
): boolean {
  const isEnabled = (test: Circus.TestEntry): boolean =>
    test.mode !== 'skip' &&
    (!hasFocusedTests || test.mode === 'only') &&
    (testNamePattern?.test(titleOf(test)) ?? true);
  return block.mode !== 'skip' && testsIn(block).some(isEnabled);
}

/** Hides the `beforeEach` and `afterEach` hooks from a test that is about to start. */
export function hideEachHooks(test: Circus.TestEntry): () => void {
  const { parent } = test;
  const withoutHooks = (block: Circus.DescribeBlock): Circus.DescribeBlock => ({
    ...block,
    hooks: [],
    parent: block.parent && withoutHooks(block.parent),
  });
  test.parent = withoutHooks(parent);
  return () => void (test.parent = parent);
}

/**
 * Tells with which function a table of tests is being added, in the forms of `each` that hide it
 * without a look at it. `test` is circus's own.
 */
export function watchTables(
  test: object,
  sandbox: Environment['global'],
  onTable: (fn: unknown) => () => void,
): void {
  type Fn = (...args: unknown[]) => unknown;
  /** Circus takes a test's location from a stack that it captures meanwhile, which must not show us. */
  const unseen = (work: Fn): Fn =>
    function wrapper(...args) {
      const restore = intercept(sandbox.Error, 'captureStackTrace', (capture, [error]) =>
        capture(error, wrapper),
      );
      try {
        return work(...args);
      } finally {
        restore();
      }
    };

  const forms = new Set([test]);
  for (const form of forms) {
    for (const name of ['concurrent', 'failing', 'only']) {
      const variant = Reflect.get(form, name) as object | undefined;
      if (variant) forms.add(variant);
    }
    if (form === test || !('each' in form)) continue;
    const each = form.each as Fn;
    form.each = unseen((...table) => {
      const add = each(...table) as Fn;
      return unseen((...args) => {
        const done = onTable(args[1]);
        try {
          return add(...args);
        } finally {
          done();
        }
      });
    });
  }
}

/** Keeps `automock` from replacing a module whose exports carry the mark. */
export function exemptFromAutomock({ moduleMocker }: Environment, mark: symbol): void {
  if (!moduleMocker) return;
  intercept(moduleMocker, 'getMetadata', (call, args) => {
    const [value] = args;
    const isMarked = typeof value === 'object' && value !== null && Object.hasOwn(value, mark);
    return isMarked ? { type: 'constant', value } : call(...args);
  });
}
