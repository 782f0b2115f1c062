import { GLOBALS_VARIABLE, HIDES_GLOBALS_VARIABLE } from '../../model/recording';

/** In band, Jest's environment passes the globals of `globalSetup` on to a test. This tells of each that it reads. */
export function watchGlobals(sandbox: object, onRead: (name: string) => void): void {
  const { [GLOBALS_VARIABLE]: names = '[]', [HIDES_GLOBALS_VARIABLE]: isHidden } = process.env;
  for (const name of JSON.parse(names) as string[]) {
    if (!Object.getOwnPropertyDescriptor(sandbox, name)?.configurable) continue;
    const given: unknown = Reflect.get(sandbox, name);
    // The config's `globals` or the environment may have set one of the same name.
    if (given !== Reflect.get(globalThis, name)) continue;
    const usual = { configurable: true, enumerable: true };
    Object.defineProperty(sandbox, name, {
      ...usual,
      get() {
        onRead(name);
        return isHidden ? undefined : given;
      },
      set: (value) => Object.defineProperty(sandbox, name, { ...usual, value, writable: true }),
    });
  }
}
