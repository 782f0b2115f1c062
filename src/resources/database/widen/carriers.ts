/** Which variables lead a suite to its database. */
import type { SeenLogin } from '../../../model/recording';
import { databaseIn, portIn } from '../../../support/urls';
import { stemOf, testEndingOf } from '../names';

export const DATABASE_NAME = /(DATABASE|_DB|DB_?NAME|DATABASE_NAME)$/i;
const URL_NAME = /(DB|DATABASE|POSTGRES\w*|PG|MYSQL|MARIADB)_?(URL|URI|DSN|CONNECTION_STRING)$/i;
/** Their value may be the same as the database's name by chance. */
const OTHER_PART =
  /USER|ROLE|PASS|PWD|HOST|TYPE|DIALECT|DRIVER|CLIENT|CONNECTION|^npm_|^NODE_ENV$/i;

/** A variable that was read and found unset has no value. */
export type Seen = [name: string, value: string | null][];

export interface Carriers {
  /** What a slot is to put in each variable. */
  env: Record<string, string>;
  /** What the code adds to their value, such as `_test`. */
  ending: string;
}

/** `isSpeltOut` tells whether the project's code has the database's whole name. */
export function carriersOf(
  { database, port }: SeenLogin,
  seen: Seen,
  isSpeltOut: () => boolean,
): Carriers | undefined {
  const exact = carriers(naming(database, port, seen));
  if (exact) return exact;
  // Nothing can be added to a URL that has options.
  const open = seen.filter(([, value]) => !value?.includes('?'));
  const partial = carriers(naming(stemOf(database), port, open), testEndingOf(database));
  return partial && !isSpeltOut() ? partial : carriers(overridingDefaults(seen));
}

export function isUrlOf(value: string | null, database: string, port: number): boolean {
  return (
    value !== null &&
    value.includes('://') &&
    databaseIn(value) === database &&
    portIn(value) === port
  );
}

interface Found {
  urls: Seen;
  names: Seen;
}

function naming(database: string, port: number, seen: Seen): Found {
  const set = database === '' ? [] : seen;
  const named = set.filter(([name, value]) => value === database && !OTHER_PART.test(name));
  const likely = named.filter(([name]) => DATABASE_NAME.test(name));
  return {
    urls: set.filter(([, value]) => isUrlOf(value, database, port)),
    names: likely.length > 0 ? likely : named,
  };
}

function overridingDefaults(seen: Seen): Found {
  const unset = seen.filter(([, value]) => value === null);
  return {
    urls: unset.filter(([name]) => URL_NAME.test(name)),
    names: unset.filter(([name]) => DATABASE_NAME.test(name)),
  };
}

function carriers({ urls, names }: Found, ending = ''): Carriers | undefined {
  const less = ending && `%${ending}`;
  const entries = [
    ...urls.map(([name]) => [name, `{url${less}}`] as const),
    ...names.map(([name]) => [name, `{database${less}}`] as const),
  ];
  return entries.length > 0 ? { env: Object.fromEntries(entries), ending } : undefined;
}
