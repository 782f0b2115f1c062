import { AsyncLocalStorage } from 'node:async_hooks';

export type Variables = Readonly<Record<string, string>>;

/** Sets or unsets variables in `target` until the returned function is called. */
export function setVariables(target: NodeJS.ProcessEnv, variables: NodeJS.ProcessEnv): () => void {
  const before = Object.fromEntries(Object.keys(variables).map((name) => [name, target[name]]));
  for (const [name, value] of Object.entries(variables)) {
    if (value === undefined) delete target[name];
    else target[name] = value;
  }
  return () => void setVariables(target, before);
}

const scoped = new AsyncLocalStorage<Variables>();
let users = 0;
let real = process.env;

/** Has `work`, and the processes that it starts, find these in `process.env`. Nothing else does. */
export async function withVariables<T>(variables: Variables, work: () => T): Promise<T> {
  if (users++ === 0) {
    real = process.env;
    const source = (env: object, name: string | symbol): object => {
      const own = scoped.getStore();
      return own && Object.hasOwn(own, name) ? own : env;
    };
    process.env = new Proxy(real, {
      get: (env, name) => Reflect.get(source(env, name), name) as unknown,
      has: (env, name) => name in source(env, name),
      set: (env, name, value) => Reflect.set(source(env, name), name, value),
      ownKeys: (env) => Object.keys({ ...env, ...scoped.getStore() }),
      getOwnPropertyDescriptor: (env, name) =>
        Object.getOwnPropertyDescriptor(source(env, name), name),
    });
  }
  try {
    return await scoped.run({ ...variables }, work);
  } finally {
    if (--users === 0) {
      process.env = real;
      scoped.disable();
    }
  }
}
