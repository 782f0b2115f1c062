/** What the kinds have in common when they check for room before they copy. */
import { statfsSync } from 'node:fs';
import type { Limit } from '../model/hooks';
import { attempt } from '../support/errors';
import { warnOnce } from '../support/messages';
import { formatBytes } from '../support/text';

/** The rest of what is free stays for the tests' own writes, and for everybody else's. */
export const USABLE_SHARE = 0.9;
const LARGE = { bytes: 2 ** 30, items: 100_000 };

/**
 * `shared` is what a run needs however many slots it has. There is no limit if the folder is not on
 * this machine.
 */
export function diskLimit(folder: string, bytes: { shared: number; perSlot: number }): Limit[] {
  const disk = bytes.perSlot > 0 ? attempt(() => statfsSync(folder)) : undefined;
  if (!disk) return [];
  const free = disk.bavail * disk.bsize;
  const more = bytes.shared > 0 ? `, and the run ${formatBytes(bytes.shared)} more` : '';
  return [
    {
      slots: Math.floor((free * USABLE_SHARE - bytes.shared) / bytes.perSlot),
      reason:
        `Each slot needs ${formatBytes(bytes.perSlot)}${more}, but the disk of ${folder} has only ${formatBytes(free)} free. ` +
        'Make room there, or make the original smaller.',
    },
  ];
}

/** Comes before a copy that is going to take a while. `items` are its files or keys. */
export function warnIfLarge(resource: string, bytes: number, items = 0, noun = ''): void {
  if (bytes <= LARGE.bytes && items <= LARGE.items) return;
  warnOnce(
    `The original of "${resource}" is large (${formatBytes(bytes)}${noun && ` in ${items} ${noun}`}), so each copy takes a while. ` +
      "With fresh: 'run' it is copied once for each slot, and with copy: false not at all.",
  );
}
