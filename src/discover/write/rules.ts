/** `match` and `imports`, in place of pragmas. */
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { isAbsolute, join, posix } from 'node:path';
import ignore from 'ignore';
import { listFiles } from '../../project/list-files';
import { attempt, orElse } from '../../support/errors';
import { globMatcher, literal } from '../../support/globs';
import { portablePath } from '../../support/paths';
import { readText } from '../../support/text';
import type { Choice } from '../choices';
import type { Suite } from '../suite';

/** The files in which a pragma would not last, since they are generated or ignored by git. */
export function generatedAmong(paths: readonly string[], folder: string): string[] {
  const git = spawnSync('git', ['check-ignore', '-z', '--stdin'], {
    cwd: folder,
    input: paths.join('\0'),
  });
  const isInRepository = git.status === 0 || git.status === 1;
  const ignored = isInRepository
    ? String(git.stdout).split('\0')
    : listedInGitignore(paths, folder);
  return paths.filter(
    (path) =>
      ignored.includes(path) ||
      /^\/\/# sourceMappingURL=|^\W*@generated\b/m.test(readFileSync(path, 'latin1')),
  );
}

function listedInGitignore(paths: readonly string[], folder: string): string[] {
  const file = join(folder, '.gitignore');
  const rules = ignore({ allowRelativePaths: true }).add(existsSync(file) ? readText(file) : '');
  return paths.filter((path) => rules.ignores(portablePath(folder, path)));
}

/** For each choice that has one, a module or package that exactly its files import. Later files then claim it too. */
export async function importsFor(
  choices: readonly Choice[],
  suite: Suite,
  folder: string,
): Promise<Map<string, string>> {
  const modules = suite.first.files.flatMap((file) => file.modules ?? []);
  const candidates = choices.flatMap((choice) =>
    connectors(choice.openers, modules)
      .filter((opener) => !choice.files.includes(opener))
      .map((opener) => (isAbsolute(opener) ? `./${portablePath(folder, opener)}` : opener))
      .map((entry) => ({ choice, entry })),
  );
  if (candidates.length === 0) return new Map();
  const files = await listFiles(suite.args, {
    sequencer: suite.config.globalConfig.testSequencer,
    importRules: candidates.map(({ entry }, index) => ({
      resource: String(index),
      entry,
      folder,
      projectRoot: undefined,
    })),
  }).catch(orElse([]));
  const exact = candidates.filter(({ choice }, index) => {
    const importers = new Set(
      files
        .filter(({ imported }) => imported?.some(({ resource }) => resource === String(index)))
        .map(({ path }) => path),
    );
    return (
      importers.size === choice.files.length && choice.files.every((path) => importers.has(path))
    );
  });
  return new Map(exact.reverse().map(({ choice, entry }) => [choice.name, entry]));
}

/**
 * The client's package, or else a module that imports it. The module that was on the stack may only have
 * sent the first query, and the next test file need not import it.
 */
function connectors(openers: readonly string[], modules: readonly string[]): readonly string[] {
  const packages = openers.filter((opener) => !isAbsolute(opener));
  const importsOne = (path: string): boolean => {
    const text = attempt(() => readFileSync(path, 'utf8')) ?? '';
    const names = [...text.matchAll(/\b(?:from|require\()\s*['"]([^'"]+)/g)];
    return names.some(([, name]) => packages.some((each) => `${name}/`.startsWith(`${each}/`)));
  };
  return packages.length > 0 ? [...packages, ...modules.filter(importsOne)] : openers;
}

/** Globs that match `files` and none of the `others`: one pattern with its exceptions, or else a list. */
export function globsFor(files: readonly string[], others: readonly string[]): string[] {
  const [first = ''] = files;
  const folders = first.split('/').slice(0, -1);
  while (!files.every((file) => file.startsWith(folders.map((name) => `${name}/`).join('')))) {
    folders.pop();
  }
  const endings = posix.basename(first).match(/[.-][^.-]*/g) ?? [];
  while (!files.every((file) => file.endsWith(endings.join('')))) endings.shift();
  const pattern = [...folders.map(literal), '**', `*${literal(endings.join(''))}`].join('/');
  const exceptions = others.filter(globMatcher([pattern]));
  return exceptions.length + 1 < files.length
    ? [pattern, ...exceptions.map((file) => `!${literal(file)}`)]
    : files.map(literal);
}
