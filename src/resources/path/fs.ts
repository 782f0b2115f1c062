import fs from 'node:fs';
import { fileURLToPath } from 'node:url';
import { isFileSystemMocked } from '../../support/builtins';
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
  const forms = [...WITH_ONE_PATH, ...WITH_TWO_PATHS].flatMap((name) =>
    [
      [fs, name],
      [fs, `${name}Sync`],
      [fs.promises, name],
    ].map(([owner, key]) => [owner as object, key as string, name] as const),
  );
  const undo = [
    ...forms,
    ...[fs.realpath, fs.realpathSync].map((owner) => [owner, 'native', 'realpath'] as const),
  ]
    .filter(([owner, key]) => typeof Reflect.get(owner, key) === 'function')
    .map(([owner, key, name]) =>
      intercept(owner, key, (call, args) => redirect(map, name, call, args)),
    );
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
    const path = places.includes(index) ? textOf(arg) : undefined;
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

export function textOf(path: unknown): string | undefined {
  if (typeof path === 'string' || Buffer.isBuffer(path)) return String(path);
  const href = (path as Partial<URL> | null | undefined)?.href;
  return href?.startsWith('file:') ? fileURLToPath(href) : undefined;
}
