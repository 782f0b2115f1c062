import { createRequire } from 'node:module';
import { join } from 'node:path';
import { attempt } from './errors';
import { LanesError } from './messages';
import { startFolder } from './start';

/**
 * Loads an optional peer dependency. `neededBy` names the feature that asks for it. Under pnpm, a
 * project may have it only `through` another package.
 */
export function requirePeer<T>(name: string, neededBy: string, through?: string): T {
  const places = [__filename, join(startFolder, 'package.json')];
  const within = places.flatMap(
    (from) => (through && attempt(() => createRequire(from).resolve(through))) || [],
  );
  for (const from of [...places, ...within]) {
    const load = createRequire(from);
    if (attempt(() => load.resolve(name))) return load(name) as T;
  }
  const [root] = name.split('/');
  throw new LanesError(
    `${neededBy} needs the "${root}" package. Install it: npm install --save-dev ${root}`,
  );
}
