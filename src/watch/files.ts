import fs from 'node:fs';
import { resolve } from 'node:path';
import { isFileSystemMocked } from '../support/builtins';
import { formsOf, pathIn } from '../support/fs-calls';
import { intercept, observe } from '../support/patch';

type Kind = 'write' | 'append' | 'read' | 'list';

/** For each function of `fs`, what it does to the path in each of its first arguments. */
const ACTIONS: Record<string, Kind[]> = {
  appendFile: ['append'],
  copyFile: ['read', 'write'],
  cp: ['read', 'write'],
  createReadStream: ['read'],
  link: ['read', 'write'],
  opendir: ['list'],
  readdir: ['list'],
  readFile: ['read'],
  rename: ['write', 'write'],
  rm: ['write'],
  rmdir: ['write'],
  symlink: ['read', 'write'],
  truncate: ['write'],
  unlink: ['write'],
};
/** Modules are ignored, since Jest reads them by the thousand. */
const MODULE = /[\\/]node_modules[\\/]|\.([cm]?[jt]sx?|map|snap)$|[\\/]package\.json$/;

/** Tells of each path that is used and each temporary folder that is made, until the returned function is called. */
export function watchFiles(
  onUse: (kind: Kind, path: string) => void,
  onTemporary: (folder: string) => void,
): () => void {
  const note = (kind: Kind, target: unknown): void => {
    const given = pathIn(target);
    if (given === undefined || isFileSystemMocked()) return;
    const path = resolve(given);
    if (kind === 'write' || kind === 'append' || !MODULE.test(path)) onUse(kind, path);
  };
  const undo = [
    ...Object.entries(ACTIONS).flatMap(([name, kinds]) =>
      observeFs(name, (args) => kinds.forEach((kind, index) => note(kind, args[index]))),
    ),
    ...observeFs('open', ([path, flags]) => note(kindOf(flags, 'r'), path)),
    ...observeFs('writeFile', ([path, , options]) => note(kindOf(options, 'w'), path)),
    ...observeFs('createWriteStream', ([path, options]) => note(kindOf(options, 'w'), path)),
    ...watchTemporaryFolders(onTemporary),
  ];
  return () => undo.forEach((restore) => restore());
}

function watchTemporaryFolders(onTemporary: (folder: string) => void): (() => void)[] {
  const own = <T>(folder: T): T => {
    if (folder) onTemporary(resolve(String(folder)));
    return folder;
  };
  return [
    intercept(fs, 'mkdtempSync', (call, args) => own(call(...args))),
    intercept(fs.promises, 'mkdtemp', async (call, args) => own(await call(...args))),
    intercept(fs, 'mkdtemp', (call, args) => {
      const callback = args.at(-1) as (error: unknown, folder: unknown) => void;
      return call(...args.slice(0, -1), (error: unknown, folder: unknown) =>
        callback(error, own(folder)),
      );
    }),
  ];
}

function observeFs(name: string, see: (args: unknown[]) => unknown): (() => void)[] {
  return formsOf(name).map((form) => observe(...form, see));
}

/** Tells reading from writing by the flags of `open`, or those in a function's options. */
function kindOf(given: unknown, usual: 'r' | 'w'): Kind {
  const { flag, flags = flag } = Object(given) as { flag?: unknown; flags?: unknown };
  const mode = usual === 'r' ? given : flags;
  if (typeof mode === 'number') {
    const { O_APPEND, O_RDWR, O_TRUNC, O_WRONLY } = fs.constants;
    if (mode & (O_RDWR | O_TRUNC)) return 'write';
    return mode & O_APPEND ? 'append' : mode & O_WRONLY ? 'write' : 'read';
  }
  const text = typeof mode === 'string' ? mode : usual;
  return /^as?$/.test(text) ? 'append' : /[wa+]/.test(text) ? 'write' : 'read';
}
