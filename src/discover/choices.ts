/** What `discover` would declare for each resource. A proof may take some of it back. */
import type { Settings } from '../model/settings';
import type { Widening } from '../resources/kind';
import { unique } from '../support/collections';
import type { FoundResource } from './findings/resource';

export interface Choice {
  name: string;
  /** All files of the lane. */
  files: string[];
  /** Those that have yet to get their claim. */
  missing: string[];
  /** Modules and packages through which the files were seen to use it. */
  openers: string[];
  ports: (number | string)[];
  envFiles: string[];
  preload: boolean;
  /** Its files hand on what they have opened. */
  keepsLeaks?: boolean;
  widening?: Widening | undefined;
  /** Why it has one slot, and what would change that. */
  whyNarrow?: string | undefined;
  /** It could have slots, if this other lane had. */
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
    // Whoever has a resource in the config has had the chance to turn it on, or has turned it off.
    preload: preload && (!known || known.preload === true),
  };
}

export function capacityOf({ name, widening }: Choice, settings: Settings): number {
  return widening?.entry.capacity ?? settings.resources.get(name)?.capacity ?? 1;
}
