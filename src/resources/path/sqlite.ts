/** SQLite opens its files in native code, so its drivers are given the copy's path. */
import Module from 'node:module';
import { sep } from 'node:path';
import { pathIn } from '../../support/fs-calls';
import { intercept } from '../../support/patch';
import { toCopy } from './users';

const DRIVER = /^node:sqlite$|(sqlite|libsql).*\.node$/i;

// The functions, classes and methods of better-sqlite3, sqlite3, libsql and node:sqlite.
/** Each with the position of the path among its arguments. */
const TAKING_A_PATH = {
  ...{ Database: 0, DatabaseSync: 0, databaseOpen: 0, databaseOpenWithSync: 0, connect: 0 },
  ...{ backup: 1, Backup: 1, 'Database.backup': 2 },
};
const TAKING_SQL = `Database.exec Database.prepare DatabaseSync.exec DatabaseSync.prepare Statement
  databaseExecSync databaseExecAsync databasePrepareSync databasePrepareAsync`.split(/\s+/);
const TAKING_PARAMETERS = ['bind', 'run', 'get', 'all']
  .flatMap((method) => [`Statement.${method}`, `StatementSync.${method}`])
  .concat('statementRun', 'statementGet', 'statementRowsSync', 'statementRowsAsync');

/** This pattern skips strings and comments. */
const OPENS_A_FILE =
  /'[^']*'|"[^"]*"|--.*|\/\*[^]*?\*\/|\b(attach(?:\s+database)?\s*|vacuum\s+(?:\S+\s+)?into\s*)('(?:[^']|'')*'|"[^"]*"|[?:@$])/gi;

type Around = (call: (args: unknown[]) => unknown, args: unknown[], self: unknown) => unknown;

const patched = new WeakSet<object>();
/** Prepared statements that get a file's name as a parameter. */
const opening = new WeakSet<object>();

/** Patches the drivers for the rest of the process's life. */
export function redirectSqlite(): void {
  intercept(Module, '_load', (load, args) => {
    const exported = load(...args);
    if (DRIVER.test(String(args[0])) || isLibsql(exported, args[0])) patch(exported as object);
    return exported;
  });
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
  for (const [name, place] of Object.entries(TAKING_A_PATH)) {
    surround(driver, name, (call, args) =>
      call(args.map((arg, at) => (at === place ? ledToCopy(arg) : arg))),
    );
  }
  for (const name of TAKING_SQL) surround(driver, name, withSqlLed);
  for (const name of TAKING_PARAMETERS) {
    surround(driver, name, (call, args, self) =>
      call(opening.has(self as object) ? args.map(parametersLed) : args),
    );
  }
}

/** `name` may be that of a method, after its class. A driver need not have it. */
function surround(driver: object, name: string, around: Around): void {
  const [first = '', method] = name.split('.');
  const owner = (method ? Object(Reflect.get(driver, first)).prototype : driver) as
    object | undefined;
  const original: unknown = owner && Reflect.get(owner, method ?? first);
  if (typeof original !== 'function') return;
  const standIn: CallableFunction = new Proxy(original, {
    apply: (_, self, args) => around((led) => Reflect.apply(original, self, led), args, self),
    construct: (_, args, subclass) =>
      around(
        (led) => Reflect.construct(original, led, subclass === standIn ? original : subclass),
        args,
        undefined,
      ) as object,
  });
  Object.defineProperty(owner, method ?? first, { value: standIn });
}

const withSqlLed: Around = (call, args) => {
  let hasParameter = false;
  const led = (found: string, command: string | undefined, file: string): string => {
    if (!command) return found;
    hasParameter ||= file.length === 1;
    const given = file.slice(1, -1).replaceAll("''", "'");
    const own = String(ledToCopy(given));
    return own === given ? found : `${command}'${own.replaceAll("'", "''")}'`;
  };
  const mayOpen = (arg: unknown): arg is string =>
    typeof arg === 'string' && /attach|vacuum/i.test(arg);
  const result = call(args.map((arg) => (mayOpen(arg) ? arg.replace(OPENS_A_FILE, led) : arg)));
  const note = (statement: unknown): unknown =>
    hasParameter && opening.add(Object(statement) as object);
  if (hasParameter && result instanceof Promise) result.then(note, () => undefined);
  else note(result);
  return result;
};

/** Parameters may be given one by one, in a list or by name. */
function parametersLed(given: unknown): unknown {
  if (Array.isArray(given)) return given.map(parametersLed);
  if (typeof given !== 'object' || given === null) return ledToCopy(given);
  if (ArrayBuffer.isView(given)) return given;
  return Object.fromEntries(
    Object.entries(given).map(([name, value]) => [name, parametersLed(value)]),
  );
}

function ledToCopy(given: unknown): unknown {
  const [, scheme = '', path = pathIn(given), options = ''] =
    /^(file:)(?:\/\/\/(?=\w:)|\/\/(?=\/))?([^?]*)(.*)/s.exec(
      typeof given === 'string' ? given : '',
    ) ?? [];
  const own = path && path !== ':memory:' && toCopy(scheme ? decodeURI(path) : path);
  return own ? scheme + (scheme ? encodeURI(own.replaceAll(sep, '/')) : own) + options : given;
}
