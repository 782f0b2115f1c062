/**
 * The names of copies on a server that has neither locks nor a hidden place for a mark. The name itself
 * says that the runner made the copy, and which process did so on which day.
 */
import { randomInt } from 'node:crypto';
import { hashOf } from '../../support/hash';
import { pidScope } from '../../support/system';
import { exists } from '../../support/system/process-tree';
import { nameOfSlot, signed } from '../database/names';

const DAY_MS = 86_400_000;
/** A process of another machine cannot be seen. After this long, it is taken to have ended. */
const MAX_DAYS = 7;
const NAME =
  /_lanes_(?<signedId>(?<id>(?<machine>[\da-f]{6})(?<pid>[\da-f]{6})(?<day>[\da-f]{4})[\da-f]{4})[\da-f]{6})_\d+(?:[_-](?:tests?|testing|e2e))?$/;

type Parts = Record<'signedId' | 'id' | 'machine' | 'pid' | 'day', string>;

let serial = randomInt(2 ** 16);

const thisMachine = (): string => hashOf(pidScope()).slice(0, 6);
const today = (): number => Math.floor(Date.now() / DAY_MS);
const hex = (value: number, digits: number): string =>
  value.toString(16).padStart(digits, '0').slice(-digits);

/** Gives the name of this process's copy for each slot. Number 0 is left for the template. */
export function namesOfCopies(original: string): (slot: number) => string {
  const id = signed(thisMachine() + hex(process.pid, 6) + hex(today(), 4) + hex(serial++, 4));
  return (slot) => nameOfSlot(original, id, slot);
}

export function isCopy(name: string): boolean {
  return partsOf(name) !== undefined;
}

/** Whether it is a copy whose process has ended. */
export function isAbandoned(name: string): boolean {
  const parts = partsOf(name);
  if (!parts) return false;
  return parts.machine === thisMachine()
    ? !exists(parseInt(parts.pid, 16))
    : today() - parseInt(parts.day, 16) > MAX_DAYS;
}

function partsOf(name: string): Parts | undefined {
  const parts = NAME.exec(name)?.groups as Parts | undefined;
  return parts && signed(parts.id) === parts.signedId ? parts : undefined;
}
