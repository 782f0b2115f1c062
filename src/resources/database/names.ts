import { attempt } from '../../support/errors';
import { hashOf } from '../../support/hash';
import { LanesError } from '../../support/messages';
import { withoutEnding } from '../../support/text';

/** PostgreSQL cuts a longer name off in silence, which would make two names one. */
const MAX_NAME_BYTES = 63;
const SIGNATURE_LENGTH = 6;
const MARK_PREFIX = 'jest-runner-lanes ';
const MARK_VERSION = 1;
/** Many suites refuse a database whose name does not end so, or add the ending themselves. */
const TEST_WORD = '(?:tests?|testing|e2e)';
const SLOT = `\\d+(?:[_-]${TEST_WORD})?`;
const TEST_ENDING = new RegExp(`[_-]?${TEST_WORD}$`);
const NAME_OF_SLOT = new RegExp(`_lanes_[0-9a-f]{12,}_${SLOT}$`);
const SUFFIX = new RegExp(
  `_lanes_(template_([0-9a-f]{18,20})|([0-9a-f]{12,18})_(?:draft|${SLOT}|\\d+_next|\\d+_old))$`,
);
/** The run, and the longest slot number and ending. */
const LONGEST_SUFFIX = `${'0'.repeat(18)}_1024_testing`;

/** What says that we made a database. */
export type Mark =
  /** Lives as long as a session uses `run`. */
  | { kind: 'run'; run: string }
  /** Completely migrated. A newer one of the same family outdates it. */
  | { kind: 'template'; family: string };

/** Starts like the base database, so that people see what it belongs to. It needs no escaping in a URL. */
export function derivedName(base: string, suffix: string): string {
  const ending = `_lanes_${suffix}`;
  const start = base.toLowerCase().replace(/[^a-z0-9_]+/g, '_') || 'jest';
  return start.slice(0, MAX_NAME_BYTES - ending.length) + ending;
}

/** Such as `_test`, or empty. */
export function testEndingOf(name: string): string {
  return TEST_ENDING.exec(name)?.[0] ?? '';
}

/** The name without such an ending. */
export function stemOf(name: string): string {
  return name.replace(TEST_ENDING, '');
}

export function nameOfSlot(base: string, run: string, slot: number): string {
  return derivedName(base, `${run}_${slot}${testEndingOf(base).replace(/^[a-z]/, '_$&')}`);
}

export function isNameOfSlot(name: string): boolean {
  return NAME_OF_SLOT.test(name);
}

/** With a checksum in its name, a database is known to be ours from the moment that it exists. */
export function signed(id: string): string {
  return id + hashOf('jest-lanes', id).slice(0, SIGNATURE_LENGTH);
}

export function markText(mark: Mark): string {
  return MARK_PREFIX + JSON.stringify({ version: MARK_VERSION, ...mark });
}

/** For LIKE and GRANT. A long base is cut off where each name needs it. */
export function patternOfNames(base: string): string {
  const [whole, least] = ['', LONGEST_SUFFIX].map((suffix) =>
    withoutEnding(derivedName(base, suffix), `_lanes_${suffix}`),
  );
  return `${least}${least === whole ? '' : '%'}_lanes_%`.replaceAll('_', '\\_');
}

/**
 * Nothing unless we have made it: it has a name that we would give, and our text or our checksum.
 * The text alone would not do, since it follows a database that somebody renames to keep it.
 */
export function markOf(base: string, name: string, text?: string | null): Mark | undefined {
  const [, suffix = '', ofTemplate, id = ofTemplate ?? ''] = SUFFIX.exec(name) ?? [];
  if (!suffix || name === base || name !== derivedName(base, suffix)) return undefined;
  if (text?.startsWith(MARK_PREFIX)) return parseMark(text.slice(MARK_PREFIX.length));
  if (signed(id.slice(0, -SIGNATURE_LENGTH)) !== id) return undefined;
  // A template that has no mark was never finished.
  return { kind: 'run', run: ofTemplate ? name : id };
}

/**
 * For a database that a test has named after its slot's, as in `${DATABASE_URL}_shadow`, the run of that
 * slot. One with our text is one of ours that somebody has renamed to keep it.
 */
export function runNamedIn(name: string, text?: string | null): string | undefined {
  const [, run = ''] = /_lanes_([0-9a-f]{18})_\d/.exec(name) ?? [];
  const isDerived = !SUFFIX.test(name) && !text?.startsWith(MARK_PREFIX);
  return isDerived && signed(run.slice(0, -SIGNATURE_LENGTH)) === run ? run : undefined;
}

/** Comes before every drop. `run` is the one that drops it, if that is to take its tests' databases too. */
export function checkIsOurs(base: string, name: string, text?: string | null, run?: string): void {
  if (markOf(base, name, text) ?? (run && runNamedIn(name, text) === run)) return;
  throw new LanesError(
    `The runner needs the name "${name}", but did not make the database that has it. Rename or drop it.`,
  );
}

function parseMark(json: string): Mark | undefined {
  return attempt(() => {
    const mark = JSON.parse(json) as Mark & { version: unknown };
    return mark.version === MARK_VERSION ? mark : undefined;
  });
}
