import fs from 'node:fs';
import path from 'node:path';
import { ROOT, TOOLS } from './project';
import { tempFolder } from './resources';

const MONGOOSE = path.join(ROOT, 'fixtures', 'apps', 'node_modules', 'mongoose');

/** The variables for a project that has only this package of MongoDB's, as under pnpm. */
export function withDriver(name = 'mongodb') {
  const NODE_PATH = tempFolder();
  const installed = name === 'mongoose' ? MONGOOSE : path.join(TOOLS, name);
  fs.symlinkSync(installed, path.join(NODE_PATH, name.replace(/-\d+$/, '')));
  return { NODE_PATH };
}

/** The names of the databases that start like this one, without its own. */
export async function copiesOf({ client }, database) {
  const { databases } = await client.db('admin').command({ listDatabases: 1, nameOnly: true });
  return databases.map(({ name }) => name).filter((name) => name.startsWith(`${database}_`));
}
