import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { fsBindings } from '../../support/builtins';
import { formsOf, pathIn } from '../../support/fs-calls';
import { ifItTakes, intercept } from '../../support/patch';
import { checkIsNotAround, forgetFolders, toCopy, toOriginal } from './users';

type Call = (...args: unknown[]) => unknown;

/** What a function does with the path in one of its arguments. Only a `target` is followed if it is a link. */
type Role = 'target' | 'entry' | 'tree' | 'prefix' | undefined;

const all = (names: string, ...roles: Role[]): [string, Role[]][] =>
  names.split(/\s+/).map((name) => [name, roles]);

/** Streams open their files through these too. Some are names that only the binding has. */
const ROLES = new Map([
  ...all(
    `access appendFile chmod chown exists open openAsBlob opendir readFile readdir realpath stat statfs
    truncate unwatchFile utimes watch watchFile writeFile openFileHandle readFileUtf8 writeFileUtf8 readdirRecursive`,
    'target',
  ),
  ...all('lchmod lchown lstat lutimes mkdir readlink rmdir unlink', 'entry'),
  ...all('mkdtemp mkdtempDisposable', 'prefix'),
  ...all('rm', 'tree'),
  ...all('copyFile cpSyncOverrideFile', 'target', 'target'),
  ...all('link cpSyncCheckPaths', 'entry', 'entry'),
  ...all('cp rename cpSyncCopyDir', 'tree', 'tree'),
  // A link's target is only a string, so it is not redirected.
  ...all('symlink', undefined, 'entry'),
]);
const GIVING_PATHS = ['realpath', 'readlink', 'mkdtemp', 'mkdir', 'readdir'];

/** The paths of the call that is under way, which need not be looked at again further down. */
let routed: readonly unknown[] = [];

/**
 * Has each form of each function of `fs` work on the copy, from now on. Some code has taken its functions
 * before, as graceful-fs and Node's own `glob` do. It is caught at the binding, which they all call.
 */
export function redirectFs(): void {
  const patch = (name: string, owner: object, key: string): unknown =>
    intercept(owner, key, (call, args) => redirect(name, call, args));
  for (const name of ROLES.keys()) {
    for (const form of formsOf(name)) patch(name, ...form);
    for (const binding of fsBindings) {
      const keys = [name, `${name}Sync`].filter(
        (key) => typeof Reflect.get(binding, key) === 'function',
      );
      for (const key of keys) ifItTakes(() => patch(name, binding, key));
    }
  }
  for (const owner of [fs.realpath, fs.realpathSync]) {
    if (typeof owner.native === 'function') patch('realpath', owner, 'native');
  }
  syncBuiltinESMExports();
}

function redirect(name: string, call: Call, args: unknown[]): unknown {
  const roles = name === 'rmdir' && Object(args[1]).recursive ? ['tree' as const] : ROLES.get(name);
  const led = args.map(
    (arg, index) => (routed.includes(arg) ? undefined : inCopy(arg, roles?.[index])) ?? arg,
  );
  if (name === 'symlink' || name === 'rename') forgetFolders();
  const isLed = led.some((arg, index) => !Object.is(arg, args[index]));

  const outer = routed;
  routed = led;
  try {
    return isLed && GIVING_PATHS.includes(name) ? withOriginalsInResult(call, led) : call(...led);
  } finally {
    routed = outer;
  }
}

function inCopy(argument: unknown, role: Role): string | undefined {
  const path = role && pathIn(argument);
  if (!path) return undefined;
  if (role === 'tree') checkIsNotAround(path);
  // The start of a name may end where a folder does.
  return role === 'prefix'
    ? toCopy(`${path}X`, false)?.slice(0, -1)
    : toCopy(path, role === 'target');
}

function withOriginalsInResult(call: Call, args: unknown[]): unknown {
  const last = args.at(-1);
  const answering =
    (callback: Call, self?: unknown): Call =>
    (error, ...results) =>
      callback.call(self, error, ...results.map(withOriginals));
  if (typeof last === 'function') return call(...args.slice(0, -1), answering(last as Call));
  // The binding is given a request in place of a callback.
  const request = last as { oncomplete?: Call } | undefined;
  if (request?.oncomplete) request.oncomplete = answering(request.oncomplete, request);
  const result = call(...args);
  return result instanceof Promise ? result.then(withOriginals) : withOriginals(result);
}

function withOriginals(result: unknown): unknown {
  if (typeof result === 'string') return toOriginal(result);
  for (const entry of Array.isArray(result) ? result : []) {
    if (entry instanceof fs.Dirent && entry.parentPath) {
      entry.parentPath = toOriginal(entry.parentPath);
    }
  }
  return result;
}
