import { isUtf8 } from 'node:buffer';
import { dirname } from 'node:path';
import { jestConfigFile } from '../../config/locate';
import { usesLanes, usesStockRunner } from '../../jest/project';
import { showConfig } from '../../project/ask-jest';
import { unique } from '../../support/collections';
import type { Suite } from '../suite';
import type { Edits } from './edits';
import { formatted } from './format';
import { withRunner } from './with-runner';

/** Each try starts Jest. */
const MAX_TRIES = 4;

/** The Jest config, and those of its projects that have a folder with one. */
export function jestConfigFiles({ args, config }: Suite): string[] {
  const ofProjects = config.configs.flatMap(({ rootDir }) => {
    const file = jestConfigFile(['--config', rootDir]);
    return config.configs.length > 1 && file && dirname(file) === rootDir ? file : [];
  });
  return unique([jestConfigFile(args) ?? [], ofProjects].flat());
}

/** Claims do nothing until the runner is on. The edits stay only if Jest then uses it in every project. */
export async function setRunner(suite: Suite, edits: Edits): Promise<boolean> {
  const { configs } = suite.config;
  let count = configs.filter(usesLanes).length;
  if (!configs.every((each) => usesLanes(each) || usesStockRunner(each))) return false;
  for (const path of jestConfigFiles(suite)) {
    if (count === configs.length) break;
    for (let guess = 0; guess < MAX_TRIES; guess++) {
      await edits.edit(path, async (bytes = Buffer.alloc(0)) => {
        const encoding = isUtf8(bytes) ? 'utf8' : 'latin1';
        const source = bytes.toString(encoding);
        const edited = withRunner(path, source)[guess];
        return edited === undefined
          ? undefined
          : Buffer.from(await formatted(path, edited, source), encoding);
      });
      if (!edits.paths.includes(path)) break;
      const after = await showConfig(suite.args).catch(() => undefined);
      const gained = (after?.configs.filter(usesLanes).length ?? 0) - count;
      if (gained > 0) {
        count += gained;
        break;
      }
      edits.undo([path]);
    }
  }
  if (count < configs.length) edits.undo();
  return count === configs.length;
}
