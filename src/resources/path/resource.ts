import { existsSync, statSync } from 'node:fs';
import { cp, mkdir, rm, stat } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { basename, dirname, join, resolve } from 'node:path';
import type { SlotCopy } from '../../model/claim';
import type { ResourceConfig, SlotContext, StandInHooks } from '../../model/config';
import { fillIn } from '../../model/variables';
import { getOrCreate, unique } from '../../support/collections';
import { randomId } from '../../support/hash';
import { foldersUpFrom, isInside, realPath } from '../../support/paths';
import {
  check,
  checkCommonOptions,
  checkUnused,
  type VariablesOf,
  variablesWith,
} from '../options';
import { COPIED_ENDINGS, fingerprintOf } from './tree';

const OUR_FOLDER = /^jest-lanes-copies-[0-9a-f]{12}$/;

/** A resource that gives each slot a copy of a file or a folder. */
export function copyResource(options: ResourceConfig): ResourceConfig {
  const { path, copy = true, fresh = 'file', envVar = false, env } = options;
  check(
    'path',
    typeof path === 'string',
    '`path` must name a file or a folder, as in data/test.db',
  );
  checkCommonOptions('path', options);
  checkUnused('path', options, ['url', 'databases', 'server', 'migrate', 'inputs']);

  /** For each slot, a folder that nobody else knows of. It has a `template` and the `live` copy. */
  const folders = new Map<number, string>();
  const filled = new Set<number>();

  const describe = (context: SlotContext): SlotCopy & { folder: string } => {
    const { resource, rootDir, slot, variable = (name) => process.env[name] } = context;
    const original = resolve(
      rootDir,
      fillIn(path, variable, `resources.${resource}.path`).replace(/^<rootDir>|^file:/, (start) =>
        start === 'file:' ? '' : '.',
      ),
    );
    check(
      'path',
      !isInside(original, rootDir) && !isInside(original, tmpdir()),
      `${original} has the project or the temporary folder in it. Name what the tests change.`,
    );
    const folder = getOrCreate(folders, slot, () =>
      join(placeBeside(original), `jest-lanes-copies-${randomId()}`),
    );
    return {
      originals: unique([original, realPath(original)]),
      path: join(folder, 'live', basename(original)),
      folder,
    };
  };

  const hooksFor = (
    copyOf: (context: SlotContext) => SlotCopy,
  ): Pick<ResourceConfig, 'env' | 'reset' | 'standIns'> => ({
    standIns: { type: 'path', of: async (context) => ({ copy: copyOf(context) }), within },
    async env(context) {
      const own = { path: copyOf(context).path };
      return {
        ...(envVar && { [envVar]: own.path }),
        ...(await variablesWith(own, env as VariablesOf<typeof own>, context)),
      };
    },
    async reset(context) {
      if (filled.has(context.slot) && fresh === 'run') return;
      const live = dirname(copyOf(context).path);
      await remove(live);
      await copyAll(join(live, '..', 'template'), live);
      filled.add(context.slot);
    },
  });
  // Its holder has made the copy for this very run, and `globalSetup` may have written to it.
  const within: StandInHooks['within'] = ({ copy: holders }) =>
    holders ? { ...hooksFor(() => holders), reset: () => undefined } : {};

  return {
    cleanReads: true,
    ...hooksFor(describe),
    standIns: {
      type: 'path',
      of: async (context) => ({ copy: describe(context) }),
      fingerprint: async (context) => fingerprintOf(describe(context).originals.at(-1) as string),
      within,
    },

    async setup(context) {
      const { originals, path: own, folder } = describe(context);
      const [original, template] = [
        originals.at(-1) as string,
        join(folder, 'template', basename(own)),
      ];
      context.note?.set(folder);
      await mkdir(folder, { recursive: true, mode: 0o700 });
      await mkdir(dirname(template), { recursive: true });
      if (!copy && (await stat(original).catch(() => undefined))?.isDirectory()) {
        await mkdir(template);
      }
      for (const ending of copy ? COPIED_ENDINGS : []) {
        if (existsSync(original + ending)) await copyAll(original + ending, template + ending);
      }
    },

    async teardown({ slot, note }) {
      const folder = note?.get() ?? '';
      filled.delete(slot);
      if (OUR_FOLDER.test(basename(folder))) await remove(folder);
    },
  };
}

/** On Windows, a virus scanner or a process that is ending may have a file open for a moment. */
function remove(folder: string): Promise<void> {
  return rm(folder, { recursive: true, force: true, maxRetries: 8 });
}

function copyAll(from: string, to: string): Promise<void> {
  return cp(from, to, { recursive: true, preserveTimestamps: true, verbatimSymlinks: true });
}

/** On the original's own device if that can be had, or a rename into the copy would fail. */
function placeBeside(original: string): string {
  const existing = foldersUpFrom(dirname(original)).filter((folder) => existsSync(folder));
  const places = [
    tmpdir(),
    ...existing
      .map((folder) => join(folder, 'node_modules'))
      .filter((folder) => existsSync(folder)),
  ];
  return realPath(
    places.find((place) => statSync(place).dev === statSync(existing[0] ?? place).dev) ?? tmpdir(),
  );
}
