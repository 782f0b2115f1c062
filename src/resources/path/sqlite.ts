/** SQLite opens its files in native code, so its drivers are given the copy's path. */
import Module from 'node:module';
import { sep } from 'node:path';
import { pathIn } from '../../support/fs-calls';
import { intercept } from '../../support/patch';
import type { PathMap } from './fs';

const DRIVER = /^node:sqlite$|(sqlite|libsql).*\.node$/i;
/** Of better-sqlite3 and sqlite3, of node:sqlite, and of libsql. Each takes the path first. */
const OPENERS = ['Database', 'DatabaseSync', 'databaseOpen', 'databaseOpenWithSync', 'connect'];

/** An addon is loaded once in a process, and a file's modules keep what it exports. So it is patched for good. */
const patched = new WeakSet<object>();
let current: PathMap | undefined;

export function redirectSqlite(map: PathMap): () => void {
  current = map;
  const restore = intercept(Module, '_load', (load, args) => {
    const exported = load(...args);
    if (DRIVER.test(String(args[0])) || isLibsql(exported, args[0])) patch(exported as object);
    return exported;
  });
  return () => {
    current = undefined;
    restore();
  };
}

/** Outside Jest, its addon is asked for by the name of a package. */
function isLibsql(exported: unknown, request: unknown): boolean {
  return (
    String(request).startsWith('@libsql/') && typeof Object(exported).databaseOpen === 'function'
  );
}

function patch(driver: object): void {
  if (patched.has(driver)) return;
  patched.add(driver);
  for (const name of OPENERS.filter((each) => typeof Reflect.get(driver, each) === 'function')) {
    const standIn: CallableFunction = new Proxy(Reflect.get(driver, name) as CallableFunction, {
      apply: (open, self, args) => Reflect.apply(open, self, ledToCopy(args)),
      construct: (open, args, subclass) =>
        Reflect.construct(open, ledToCopy(args), subclass === standIn ? open : subclass) as object,
    });
    Object.defineProperty(driver, name, { value: standIn });
  }
}

function ledToCopy([given, ...rest]: unknown[]): unknown[] {
  const [, scheme = '', path = pathIn(given), options = ''] =
    /^(file:)(?:\/\/\/(?=\w:)|\/\/(?=\/))?([^?]*)(.*)/s.exec(
      typeof given === 'string' ? given : '',
    ) ?? [];
  const own = path && current?.toCopy(scheme ? decodeURI(path) : path);
  return [
    own ? scheme + (scheme ? encodeURI(own.replaceAll(sep, '/')) : own) + options : given,
    ...rest,
  ];
}
