/** The folder that has a run's copies of one original. */
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, dirname, join } from 'node:path';
import { attempt, dropError } from '../../support/errors';
import { randomId } from '../../support/hash';
import { warnOnce } from '../../support/messages';
import { foldersUpFrom, realPath } from '../../support/paths';
import { pidScope } from '../../support/system';
import { exists } from '../../support/system/process-tree';
import { removeTree } from './copying';

const OUR_FOLDER = /^jest-lanes-copies-[0-9a-f]{12}$/;
const OWNER_FILE = 'owner.json';
const A_DAY_MS = 86_400_000;

interface Owner {
  pid: number;
  /** The machine and process namespace in which that pid is valid. */
  scope: string;
}

/** The folder is on the original's own device if possible, since a rename into the copy would otherwise fail. */
export function newRunFolder(original: string): string {
  const { existsSync, statSync } = fs;
  const existing = foldersUpFrom(dirname(original)).filter((folder) => existsSync(folder));
  const places = [
    tmpdir(),
    ...existing
      .map((folder) => join(folder, 'node_modules'))
      .filter((folder) => existsSync(folder)),
  ];
  const place = places.find((each) => statSync(each).dev === statSync(existing[0] ?? each).dev);
  return join(realPath(place ?? tmpdir()), `jest-lanes-copies-${randomId()}`);
}

/** This also removes the folders of other runs that were killed along with their keeper. */
export async function createRunFolder(folder: string): Promise<void> {
  fs.mkdirSync(folder, { recursive: true, mode: 0o700 });
  const own: Owner = { pid: process.pid, scope: pidScope() };
  fs.writeFileSync(join(folder, OWNER_FILE), JSON.stringify(own));

  for (const name of fs.readdirSync(dirname(folder)).filter((each) => OUR_FOLDER.test(each))) {
    const other = join(dirname(folder), name);
    const stats = fs.lstatSync(other, { throwIfNoEntry: false });
    if (!stats?.isDirectory() || stats.uid !== (process.getuid?.() ?? stats.uid)) continue;
    const owner = attempt(
      () => JSON.parse(fs.readFileSync(join(other, OWNER_FILE), 'utf8')) as Owner,
    );
    if (owner?.scope === own.scope) {
      // Another run may be removing it too.
      if (!exists(owner.pid)) await removeTree(other).catch(dropError);
    } else if (Date.now() - stats.mtimeMs > A_DAY_MS) {
      warnOnce(
        `${other} has copies from a run that began over a day ago. If that has ended, delete the folder.`,
      );
    }
  }
}

/** `folder` may come from a note, so it has to have our name. */
export async function removeRunFolder(folder: string): Promise<void> {
  if (OUR_FOLDER.test(basename(folder))) await removeTree(folder);
}
