import fs from 'node:fs';
import { isFileSystemMocked } from '../../support/builtins';
import { formsOf, pathIn } from '../../support/fs-calls';
import { intercept } from '../../support/patch';

export interface PathMap {
  /** Nothing for a path that is part of no original. */
  toCopy(path: string): string | undefined;
  toOriginal(path: string): string;
  /** Throws for a folder that has an original in it. */
  checkIsNotAround(path: string): void;
}

/** Streams open their files through these too. */
const WITH_ONE_PATH =
  `access appendFile chmod chown exists lchmod lchown lstat lutimes mkdir mkdtemp mkdtempDisposable open
  openAsBlob opendir readFile readdir readlink realpath rm rmdir stat statfs truncate unlink unwatchFile utimes watch
  watchFile writeFile`.split(/\s+/);
const WITH_TWO_PATHS = ['copyFile', 'cp', 'link', 'rename', 'symlink'];
/** They act on all that is in a folder, partly in native code. */
const ON_TREES = ['cp', 'rename', 'rm', 'rmdir'];
const GIVING_PATHS = ['realpath', 'mkdtemp', 'mkdir', 'readdir'];

/** Has each form of each function of `fs` work on the copy, until the returned function is called. */
export function redirectFs(map: PathMap): () => void {
  const patch = (name: string, owner: object, key: string): (() => void) =>
    intercept(owner, key, (call, args) => redirect(map, name, call, args));
  const undo = [
    ...[...WITH_ONE_PATH, ...WITH_TWO_PATHS].flatMap((name) =>
      formsOf(name).map((form) => patch(name, ...form)),
    ),
    ...[fs.realpath, fs.realpathSync]
      .filter((owner) => typeof owner.native === 'function')
      .map((owner) => patch('realpath', owner, 'native')),
  ];
  return () => undo.forEach((restore) => restore());
}

function redirect(
  map: PathMap,
  name: string,
  call: (...args: unknown[]) => unknown,
  args: unknown[],
): unknown {
  // What a link points at is only a text.
  const places = name === 'symlink' ? [1] : WITH_TWO_PATHS.includes(name) ? [0, 1] : [0];
  let isLed = false;
  const led = args.map((arg, index) => {
    const path = places.includes(index) ? pathIn(arg) : undefined;
    if (path === undefined || isFileSystemMocked()) return arg;
    const isTree = ON_TREES.includes(name) && (name !== 'rmdir' || Object(args[1]).recursive);
    if (isTree) map.checkIsNotAround(path);
    // The start of a name may end where a folder does.
    const own = name === 'mkdtemp' ? map.toCopy(`${path}X`)?.slice(0, -1) : map.toCopy(path);
    isLed ||= own !== undefined;
    return own ?? arg;
  });
  if (!isLed || !GIVING_PATHS.includes(name)) return call(...led);

  const back = (result: unknown): unknown => withOriginals(map, result);
  const callback = led.at(-1);
  if (typeof callback === 'function') {
    return call(...led.slice(0, -1), (error: unknown, ...results: unknown[]) =>
      callback(error, ...results.map(back)),
    );
  }
  const result = call(...led);
  return result instanceof Promise ? result.then(back) : back(result);
}

function withOriginals(map: PathMap, result: unknown): unknown {
  if (typeof result === 'string') return map.toOriginal(result);
  for (const entry of Array.isArray(result) ? result : []) {
    if (entry instanceof fs.Dirent && entry.parentPath) {
      entry.parentPath = map.toOriginal(entry.parentPath);
    }
  }
  return result;
}
