import { attempt } from '../../support/errors';
import { hashOf } from '../../support/hash';
import { LanesError } from '../../support/messages';
import { withoutEnding } from '../../support/text';

/** PostgreSQL silently truncates a longer name, which could make two names the same. */
const MAX_NAME_BYTES = 63;
const SIGNATURE_LENGTH = 6;
const MARK_PREFIX = 'jest-runner-lanes ';
const MARK_VERSION = 1;
/** Many suites refuse a database whose name lacks such an ending, or add the ending themselves. */
const TEST_WORD = '(?:tests?|testing|e2e)';
const SLOT = `\\d+(?:[_-]${TEST_WORD})?`;
const TEST_ENDING = new RegExp(`[_-]?${TEST_WORD}$`);
const NAME_OF_SLOT = new RegExp(`_lanes_[0-9a-f]{12,}_${SLOT}$`);
const SUFFIX = new RegExp(
  `_lanes_(template_([0-9a-f]{18,20})|([0-9a-f]{12,18})_(?:draft|${SLOT}|\\d+_next|\\d+_old))$`,
);
/** The run, and the longest slot number and ending. */
const LONGEST_SUFFIX = `${'0'.repeat(18)}_1024_testing`;

/** The mark that shows that we created a database. */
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

/** The name's ending, such as `_test`, or an empty string. */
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

/** A pattern of our names, for LIKE and GRANT. A long base name is truncated differently in each of them. */
export function patternOfNames(base: string): string {
  const [whole, least] = ['', LONGEST_SUFFIX].map((suffix) =>
    withoutEnding(derivedName(base, suffix), `_lanes_${suffix}`),
  );
  return `${least}${least === whole ? '' : '%'}_lanes_%`.replaceAll('_', '\\_');
}

/**
 * Returns the mark only if we created the database: it has one of our names, and our text or our
 * checksum. The text alone is not enough, since it stays on a database that somebody renames in
 * order to keep it.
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
 * If a test has named this database after its slot's, as in `${DATABASE_URL}_shadow`, returns that
 * slot's run. A database with our text is one of ours that somebody has renamed in order to keep
 * it.
 */
export function runNamedIn(name: string, text?: string | null): string | undefined {
  const [, run = ''] = /_lanes_([0-9a-f]{18})_\d/.exec(name) ?? [];
  const isDerived = !SUFFIX.test(name) && !text?.startsWith(MARK_PREFIX);
  return isDerived && signed(run.slice(0, -SIGNATURE_LENGTH)) === run ? run : undefined;
}

/**
 * Every drop checks this first. With `run`, the databases that this run's tests have named after
 * their slots count as ours too.
 */
export function checkIsOurs(base: string, name: string, text?: string | null, run?: string): void {
  if (markOf(base, name, text) ?? (run && runNamedIn(name, text) === run)) return;
  throw new LanesError(
    `The runner needs the name "${name}", but a database that it did not create already has that name. Rename or drop it.`,
  );
}

function parseMark(json: string): Mark | undefined {
  return attempt(() => {
    const mark = JSON.parse(json) as Mark & { version: unknown };
    return mark.version === MARK_VERSION ? mark : undefined;
  });
}
