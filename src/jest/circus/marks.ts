import { ifItTakes, intercept } from '../../support/patch';
import type { Circus } from '../types';
import type { Environment } from './environment';

/** Finds out which tests are defined with a marked function, although `each` hides it in one of its own. */
export class TestMarks<Mark> {
  readonly #environment: Environment;
  readonly #marks = new WeakMap<object, Mark>();
  #lastInspected: Mark | undefined;
  #ofTable: Mark | undefined;
  #test: object | undefined;
  #isExpected = false;

  constructor(environment: Environment) {
    this.#environment = environment;
  }

  of(fn: unknown): Mark | undefined {
    return this.#marks.get(fn as object);
  }

  /** A stand-in for `fn`. A proxy keeps its arity and its kind, and without a trap leaves no frame in a stack. */
  mark<F extends object>(fn: F, mark: Mark, getTrap: () => ProxyHandler<F>['apply']): F {
    const marked = new Proxy(fn, {
      get apply() {
        return getTrap();
      },
      get: (target, key) => {
        // `test.each` reads the length just before it adds each row.
        if (key === 'length') this.#lastInspected = mark;
        return Reflect.get(target, key) as unknown;
      },
    });
    this.#marks.set(marked, mark);
    return marked;
  }

  /** Call this if the file may mark functions. The tables of other files are left alone. */
  expect(): void {
    this.#isExpected = true;
    if (!this.#test) return;
    watchTables(this.#test, this.#environment.global, (fn) => {
      this.#ofTable = this.of(fn);
      return () => (this.#ofTable = undefined);
    });
    this.#test = undefined;
  }

  /** Takes each event until the tests start. Gives the test that it has just defined, if that is marked. */
  noteDefinition(event: Circus.Event, state: Circus.State): [Circus.TestEntry, Mark] | undefined {
    const hidden = this.#ofTable ?? this.#lastInspected;
    this.#lastInspected = undefined;
    if (event.name === 'setup') {
      this.#test = event.runtimeGlobals.test;
      if (this.#isExpected) this.expect();
    }
    if (event.name !== 'add_test') return undefined;
    const test = state.currentDescribeBlock.children.at(-1);
    const mark = this.of(event.fn) ?? hidden;
    return mark && test?.type === 'test' && test.fn === event.fn ? [test, mark] : undefined;
  }
}

/**
 * Reports which function a table of tests is being added with, for the forms of `each` that wrap it
 * without inspecting it. `test` is circus's own.
 */
function watchTables(
  test: object,
  sandbox: Environment['global'],
  onTable: (fn: unknown) => () => void,
): void {
  type Fn = (...args: unknown[]) => unknown;
  /** Circus takes a test's location from a stack that it captures meanwhile, which must not show us. */
  const unseen = (work: Fn): Fn =>
    function wrapper(...args) {
      const restore = ifItTakes(() =>
        intercept(sandbox.Error, 'captureStackTrace', (capture, [error]) =>
          capture(error, wrapper),
        ),
      );
      try {
        return work(...args);
      } finally {
        restore?.();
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
