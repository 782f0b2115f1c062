type Method = (this: never, ...args: never[]) => unknown;

/** Stands in for each call of a method, until the returned function is called. */
export function intercept<T extends object>(
  target: T,
  name: string,
  handle: (call: (...args: unknown[]) => unknown, args: unknown[], self: T) => unknown,
): () => void {
  const original = Reflect.get(target, name) as Method;
  let active = true;
  // A proxy keeps the function's own properties, such as `util.promisify.custom`.
  const standIn = new Proxy(original, {
    apply(_, self: T, args: unknown[]): unknown {
      const call = (...given: unknown[]): unknown => Reflect.apply(original, self, given);
      return active ? handle(call, args, self) : call(...args);
    },
  });
  Reflect.set(target, name, standIn);
  return () => {
    active = false;
    if (Reflect.get(target, name) === standIn) Reflect.set(target, name, original);
  };
}
