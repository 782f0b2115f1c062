/** The commands that `discover` runs and advises, in the words of the project's package manager. */
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { readJson } from '../config/read-file';
import { toList } from '../support/collections';
import { attempt } from '../support/errors';
import { foldersUpFrom } from '../support/paths';
import { isWindows } from '../support/system';

interface Manager {
  lockFiles: string[];
  /** What comes before the name of an installed program. */
  exec: string[];
}

/** Of two lock files in one folder, the first counts. */
const MANAGERS: Record<string, Manager> = {
  // Without --no, npx would install a package of that name where the program is missing.
  npm: { lockFiles: ['package-lock.json'], exec: ['npx', '--no'] },
  pnpm: { lockFiles: ['pnpm-lock.yaml'], exec: ['pnpm', 'exec'] },
  yarn: { lockFiles: ['yarn.lock'], exec: ['yarn'] },
  bun: { lockFiles: ['bun.lock', 'bun.lockb'], exec: ['bun', 'run'] },
};

interface Manifest {
  packageManager?: string;
  devEngines?: { packageManager?: { name?: string } | { name?: string }[] };
  dependencies?: object;
  devDependencies?: object;
}

/** Where the user is going to type a command. This process later moves to Jest's folder. */
const userFolder = process.cwd();

function manifestIn(folder: string): Manifest {
  return Object(attempt(() => readJson(join(folder, 'package.json')))) as Manifest;
}

function managerNamedIn(folder: string): string | undefined {
  const { packageManager, devEngines } = manifestIn(folder);
  const [engine] = toList(devEngines?.packageManager ?? []);
  const named = [String(packageManager).split('@')[0], engine?.name];
  const hasLockFile = (name: string): boolean =>
    MANAGERS[name]?.lockFiles.some((file) => existsSync(join(folder, file))) === true;
  const all = Object.keys(MANAGERS);
  return all.find((name) => named.includes(name)) ?? all.find(hasLockFile);
}

function isInstalled(program: string): boolean {
  const endings = isWindows ? ['.cmd', '.exe'] : [''];
  return (process.env.PATH ?? '')
    .split(delimiter)
    .some((folder) => endings.some((ending) => existsSync(join(folder, program + ending))));
}

/** npm can run the scripts of most projects, so it stands in for a manager that this machine lacks. */
function managerOf(folder: string): string {
  // Plug'n'Play has no node_modules/.bin.
  if (process.versions.pnp) return 'yarn';
  const name = foldersUpFrom(folder).map(managerNamedIn).find(Boolean);
  return name && isInstalled(name) ? name : 'npm';
}

export function scriptWords(script: string, args: readonly string[] = []): string[] {
  const manager = managerOf(userFolder);
  // `bun test` is Bun's own test runner.
  const run = script === 'test' && manager !== 'bun' ? [] : ['run'];
  const dashes = manager === 'npm' && args.length > 0 ? ['--'] : [];
  return [manager, ...run, script, ...dashes, ...args];
}

export function jestCommandLine(args: readonly string[]): string {
  // After --no, npx would take Jest's options for its own.
  const words = execWords('jest', userFolder).filter((word) => word !== '--no');
  return commandLine([...words, 'jest', ...args]);
}

export function discoverCommandLine(args: readonly string[], folder = userFolder): string {
  return commandLine([
    ...execWords('jest-runner-lanes', folder),
    'jest-lanes',
    'discover',
    ...args,
  ]);
}

function execWords(packageName: string, folder: string): string[] {
  const manager = managerOf(folder);
  const folders = foldersUpFrom(folder);
  const own = folders.find((each) => existsSync(join(each, 'package.json'))) ?? folder;
  const { dependencies, devDependencies } = manifestIn(own);
  // From version 2 on, Yarn shows a package only its own programs, unless it is asked for the root's.
  const needsRoot =
    manager === 'yarn' &&
    folders.some((each) => existsSync(join(each, '.yarnrc.yml'))) &&
    !(packageName in { ...dependencies, ...devDependencies });
  return needsRoot ? ['yarn', 'run', '--top-level'] : (MANAGERS[manager] as Manager).exec;
}

/** The arguments that `discover` was given, for this script and with these options too. */
export function givenArgsWith(script: string | undefined, ...options: string[]): string[] {
  const args = process.argv
    .slice(process.argv.indexOf('discover') + 1)
    .filter((arg, index, all) => !/^--script(=|$)/.test(arg) && all[index - 1] !== '--script');
  const end = args.includes('--') ? args.indexOf('--') : args.length;
  const added = options.filter((option) => !args.includes(option));
  return args.toSpliced(end, 0, ...added, ...(script === undefined ? [] : ['--script', script]));
}

export function commandLine(words: readonly string[]): string {
  const quoted = (word: string): string =>
    isWindows ? `"${word.replaceAll('"', '\\"')}"` : `'${word.replaceAll("'", "'\\''")}'`;
  return words.map((word) => (/^[\w./:=@%+,-]+$/.test(word) ? word : quoted(word))).join(' ');
}
