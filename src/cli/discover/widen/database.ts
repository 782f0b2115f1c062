import { portIn } from '../../../common/config/ports';
import type { Settings } from '../../../common/config/settings';
import { databaseIn } from '../../../common/databases/url';
import type { FileUsage, SeenLogin } from '../../../protocol/recording';
import { unique } from '../../../support/collections';
import { aFew } from '../../../support/text';
import type { Widening } from '../choices';
import type { SuiteRecord } from '../suite';
import { Sources } from './sources';
import { nameIsFixed, whereFixed } from './where-fixed';

const ADMIN_DATABASES = ['', 'postgres', 'template1', 'mysql'];
const URL_NAME = /(DB|DATABASE|POSTGRES\w*|PG|MYSQL|MARIADB)_?(URL|URI|DSN|CONNECTION_STRING)$/i;
const DATABASE_NAME = /(DATABASE|_DB|DB_?NAME|DATABASE_NAME)$/i;
const PASSWORD = /PASS|PWD/i;
const USER = /USER|ROLE/i;
/** Their value may be the same as the database's name by chance. */
const OTHER_PART =
  /USER|ROLE|PASS|PWD|HOST|TYPE|DIALECT|DRIVER|CLIENT|CONNECTION|^npm_|^NODE_ENV$/i;

type Seen = [name: string, value: string | null][];

/** A resource that copies the database, if variables lead the files to it. */
export function copyOfDatabase(
  logins: readonly SeenLogin[],
  files: readonly FileUsage[],
  capacity: number,
  settings: Settings,
  { environment }: SuiteRecord,
): Widening | string {
  const ofApplication = logins.filter(({ database }) => !ADMIN_DATABASES.includes(database));
  const chosen = ofApplication.length > 0 ? ofApplication : logins;
  const databases = unique(chosen.map(({ database }) => database));
  const [login] = chosen as [SeenLogin];
  if (databases.length > 1) {
    return `its files use several databases (${aFew(databases, 3)}). If each has its own, list it in discover.ignore`;
  }
  if (login.database === '') return 'its files connect without naming a database';

  const all = chosen.flatMap(({ variables }) => Object.entries(variables));
  // A variable that any file had set counts as set.
  const seen: Seen = [...new Map([...all, ...all.filter(([, value]) => value !== null)])];
  const carriers = carriersOf(login, seen);
  if (Object.keys(carriers).length === 0) {
    return nameIsFixed(login.database, files, settings.rootDir);
  }
  const sources = new Sources(files, environment, settings.envFiles);
  const url = urlFor(login, seen, sources);
  if (url === undefined) {
    return `its password is set in code${whereFixed(login.database, files, settings.rootDir)}. Move its variables to a .env file that the tests load`;
  }
  const { DATABASE_URL, ...env } = carriers;
  const entry = {
    ...{ type: login.type, url, copy: true, fresh: 'run' as const, capacity },
    ...(!DATABASE_URL && { envVar: false as const }),
    ...(Object.keys(env).length > 0 && { env }),
    ports: [/^\$\{\w+\}$/.test(url) ? url : (/:(\$\{\w+\})\//.exec(url)?.[1] ?? login.port)],
  };
  return { entry, envFiles: sources.usedFiles };
}

/** The variables that name the database, each with what a slot is to put there. */
function carriersOf({ database, port }: SeenLogin, seen: Seen): Record<string, string> {
  const named = seen.filter(([name, value]) => value === database && !OTHER_PART.test(name));
  const likely = named.filter(([name]) => DATABASE_NAME.test(name));
  const urls = seen.filter(([, value]) => isUrlOf(value, database, port));
  const carriers = [
    ...urls.map(([name]) => [name, '{url}']),
    ...(likely.length > 0 ? likely : named).map(([name]) => [name, '{database}']),
  ];
  // With none, the code may have fallen back on a default.
  const unset = seen.filter(([, value]) => value === null).map(([name]) => name);
  const defaults = [
    ...unset.filter((name) => URL_NAME.test(name)).map((name) => [name, '{url}']),
    ...unset.filter((name) => DATABASE_NAME.test(name)).map((name) => [name, '{database}']),
  ];
  return Object.fromEntries(carriers.length > 0 ? carriers : defaults) as Record<string, string>;
}

function isUrlOf(value: string | null, database: string, port: number): boolean {
  return (
    value !== null &&
    value.includes('://') &&
    databaseIn(value) === database &&
    portIn(value) === port
  );
}

/** It refers to variables wherever a run can read them. None if that would take writing a password. */
function urlFor(login: SeenLogin, seen: Seen, sources: Sources): string | undefined {
  const { type, user, host, port, database } = login;
  const reference = (matches: (name: string, value: string) => boolean): string | undefined => {
    const found = seen.find(
      ([name, value]) => value !== null && matches(name, value) && sources.use(name, value),
    );
    return found && `\${${found[0]}}`;
  };
  const whole = reference((_, value) => isUrlOf(value, database, port));
  if (whole) return whole;

  // Of several passwords, the one whose name begins as the user's does.
  const prefix = seen
    .find(([name, value]) => USER.test(name) && value === user)?.[0]
    .split(USER)[0];
  const isPassword = (name: string): boolean =>
    PASSWORD.test(name) && name.startsWith(prefix ?? '');
  const password = reference(isPassword);
  const needsOne = seen.some(
    ([name, value]) =>
      value &&
      (isPassword(name) || (isUrlOf(value, database, port) && /:\/\/[^/]*:.*@/.test(value))),
  );
  if (needsOne && !password) return undefined;
  const part = (pattern: RegExp, actual: string): string | undefined =>
    reference((name, value) => pattern.test(name) && value === actual);
  return (
    `${type}://${part(USER, user) ?? encodeURIComponent(user)}${password ? `:${password}` : ''}` +
    `@${part(/HOST/i, host) ?? (host.includes(':') ? `[${host}]` : host)}:${part(/PORT/i, String(port)) ?? port}` +
    `/${part(DATABASE_NAME, database) ?? encodeURI(database)}`
  );
}
