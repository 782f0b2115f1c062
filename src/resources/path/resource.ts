import { tmpdir } from 'node:os';
import { resolve } from 'node:path';
import type { SlotContext, SlotHooks, SlotVariables } from '../../model/hooks';
import { fillIn } from '../../model/variables';
import { ignore } from '../../support/async';
import { getOrCreate } from '../../support/collections';
import { isInside } from '../../support/paths';
import { check, variablesWith } from '../placeholders';
import { Copies } from './copies';
import type { PathConfig } from './options';
import { isPartOf } from './routes';
import { removeRunFolder } from './run-folder';
import { copyIn } from './stand-ins';
import { fingerprintOf } from './tree';

/** A resource that gives each slot a copy of a file or a folder. */
export function copyResource(options: PathConfig): SlotHooks {
  const { path, copy = true, fresh = 'file', envVar = false, env } = options;
  check('path', path, '`path` must name a file or a folder, as in data/test.db');

  // The path may change between two runs of one process.
  const byPath = new Map<string, Copies>();
  const ofSlot = new Map<number, Copies>();

  const current = (context: SlotContext): Copies => {
    const { resource, rootDir, variable = (name) => process.env[name] } = context;
    const original = resolve(
      rootDir,
      fillIn(path, variable, `resources.${resource}.path`).replace(/^<rootDir>|^file:/, (start) =>
        start === 'file:' ? '' : '.',
      ),
    );
    check(
      'path',
      !isInside(original, rootDir) && !isInside(original, tmpdir()),
      `${original} contains the project or the temporary folder. Set path to the file or folder that the tests change.`,
    );
    return getOrCreate(byPath, original, () => new Copies(original, rootDir, { copy, fresh }));
  };

  const variablesOn = (own: string, context: SlotContext): Promise<SlotVariables> =>
    variablesWith({ path: own }, { envVar, env }, context);

  return {
    cleanReads: true,
    standIns: {
      type: 'path',
      of: async (context) => ({ copy: current(context).describe(context.slot) }),
      covers: (given, context) => isPartOf(current(context).original, given),
      limits: async (context) => current(context).limits(context.resource),
      fingerprint: async (context) => fingerprintOf(current(context).original),
      within(holders) {
        const own = copyIn(holders);
        // The holder has made the copy for this very run, and `globalSetup` may have written to it,
        // so it is not reset.
        return own && { env: (context) => variablesOn(own.path, context), reset: ignore };
      },
    },
    env: (context) => variablesOn(current(context).describe(context.slot).path, context),

    setup(context) {
      const copies = current(context);
      ofSlot.set(context.slot, copies);
      context.note?.set(copies.folder);
      return copies.setUp(context.slot);
    },

    reset: (context) => current(context).reset(context.slot),

    // The keeper has set nothing up, and has only the note to go by.
    teardown: ({ slot, note }) =>
      ofSlot.get(slot)?.tearDown(slot) ?? removeRunFolder(note?.get() ?? ''),
  };
}
