/** What `discover` would declare for each resource. If the parallel run fails, some of it may be taken back. */
import type { Settings } from '../model/settings';
import type { Widening } from '../resources/kind';
import { unique } from '../support/collections';
import type { FoundResource } from './findings/resource';

export interface Choice {
  name: string;
  /** All files of the lane. */
  files: string[];
  /** The files that do not have the claim yet. */
  missing: string[];
  /** Modules and packages through which the files were seen to use it. */
  openers: string[];
  ports: (number | string)[];
  envFiles: string[];
  preload: boolean;
  /** Its files pass open connections or servers on to each other. */
  keepsLeaks?: boolean;
  widening?: Widening | undefined;
  /** Why it has one slot, and what would change that. */
  whyNarrow?: string | undefined;
  /** The name of another lane with one slot, which makes slots for this lane pointless. */
  waitsFor?: string;
}

export function choiceFor(found: FoundResource, settings: Settings): Choice {
  const { name, files, ports, envFiles, preload, shared } = found;
  const known = settings.resources.get(name);
  const uses = shared.flatMap(({ sightings }) => sightings.map(({ use }) => use));
  return {
    name,
    files: unique(files.map(({ path }) => path)),
    missing: unique(files.filter(({ declared }) => !declared).map(({ path }) => path)),
    openers: unique(uses.flatMap((use) => ('by' in use && use.by) || [])),
    ports,
    envFiles,
    // If the resource is already in the config, the user has decided about `preload`, and that
    // decision stays.
    preload: preload && (!known || known.preload === true),
  };
}

export function capacityOf({ name, widening }: Choice, settings: Settings): number {
  return widening?.entry.capacity ?? settings.resources.get(name)?.capacity ?? 1;
}
