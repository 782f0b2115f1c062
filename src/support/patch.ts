import { withoutOwnFrames } from './errors';

type Method = (this: never, ...args: never[]) => unknown;

class PatchError extends Error {}

/** Throws if the assignment has no effect, as happens silently with a getter or a frozen object. */
function replace(target: object, name: string, standIn: unknown): void {
  Reflect.set(target, name, standIn);
  if (Reflect.get(target, name) === standIn) return;
  throw new PatchError(`jest-lanes: ${name} cannot be replaced, since it is read-only.`);
}

/** Puts a proxy in place of a function, which keeps its own properties, such as `util.promisify.custom`. */
function standIn<F extends object>(
  target: object,
  name: string,
  traps: ProxyHandler<F>,
): () => void {
  const original = Reflect.get(target, name) as F;
  const proxy = new Proxy(original, traps);
  replace(target, name, proxy);
  return () => {
    // Somebody may have put their own on top of it, so it may still be called. Without traps it passes all on.
    delete traps.apply;
    delete traps.construct;
    if (Reflect.get(target, name) === proxy) Reflect.set(target, name, original);
  };
}

/** Returns undefined if the patch could not be applied, for a caller that can do without it. */
export function ifItTakes<T>(patch: () => T): T | undefined {
  try {
    return patch();
  } catch (error) {
    if (error instanceof PatchError) return undefined;
    throw error;
  }
}

/** Stands in for each call of a method, until the returned function is called. */
export function intercept<T extends object>(
  target: T,
  name: string,
  handle: (call: (...args: unknown[]) => unknown, args: unknown[], self: T) => unknown,
): () => void {
  return standIn<Method>(target, name, {
    apply: (original, self: T, args: unknown[]) =>
      handle((...given) => Reflect.apply(original, self, given), args, self),
  });
}

/** Sees each call of a method, until the returned function is called. */
export function observe(
  target: object,
  name: string,
  see: (args: unknown[]) => unknown,
): () => void {
  return intercept(target, name, (call, args) => {
    see(args);
    return call(...args);
  });
}

/**
 * Replaces a method of one object for good, at less cost than `intercept`. An error that passes
 * through shows no frame of ours.
 */
export function override<Args extends unknown[]>(
  target: object,
  name: string,
  handle: (original: (...args: unknown[]) => unknown, ...args: Args) => unknown,
): void {
  const original = (Reflect.get(target, name) as (...args: unknown[]) => unknown).bind(target);
  replace(target, name, (...args: Args) => {
    try {
      return handle(original, ...args);
    } catch (error) {
      throw withoutOwnFrames(error);
    }
  });
}

/** Stands in for each use of `new` on a class, until the returned function is called. */
export function interceptConstruction(
  target: object,
  name: string,
  handle: (construct: (...args: unknown[]) => object, args: unknown[]) => object,
): () => void {
  const restore = standIn<new (...args: unknown[]) => object>(target, name, {
    construct(original, args: unknown[], subclass): object {
      const newTarget = subclass === proxy ? original : subclass;
      return handle((...given) => Reflect.construct(original, given, newTarget) as object, args);
    },
  });
  const proxy: unknown = Reflect.get(target, name);
  return restore;
}

/** Sees each new instance of a class, until the returned function is called. */
export function interceptNew(
  target: object,
  name: string,
  onNew: (instance: object, args: unknown[]) => void,
): () => void {
  return interceptConstruction(target, name, (construct, args) => {
    const instance = construct(...args);
    onNew(instance, args);
    return instance;
  });
}
