import type { Login } from '../../../model/claim';
import type { SeenLogin } from '../../../model/recording';
import { unique } from '../../../support/collections';
import { aFew, withoutEnding } from '../../../support/text';
import type { RecordedLane, Widening } from '../../kind';
import { carriersOf, DATABASE_NAME, isUrlOf, type Seen } from './carriers';
import { Sources } from './sources';
import { nameIsFixed, whereFixed } from './where-fixed';

const ADMIN_DATABASES = ['', 'postgres', 'template1', 'mysql'];
const PASSWORD = /PASS|PWD/i;
const USER = /USER|ROLE/i;

/** A resource that copies the database, if variables lead the files to it. */
export function copyOfDatabase(
  type: Login['type'],
  { target, files, settings, environment }: RecordedLane,
  capacity: number,
): Widening | string | undefined {
  const logins = files
    .flatMap((file) => file.logins)
    .filter((login) => login.type === type && target.kind === 'port' && login.port === target.port);
  if (logins.length === 0) return undefined;

  const ofApplication = logins.filter(({ database }) => !ADMIN_DATABASES.includes(database));
  const chosen = ofApplication.length > 0 ? ofApplication : logins;
  const databases = unique(chosen.map(({ database }) => database));
  const [login] = chosen as [SeenLogin];
  if (databases.length > 1) {
    return `its files use several databases (${aFew(databases, 3)}). If each has its own, list it in discover.ignore`;
  }
  if (login.database === '') {
    return "its files connect without naming a database. Give it in the connection's options, from a variable";
  }

  const all = chosen.flatMap(({ variables }) => Object.entries(variables));
  // A variable that any file had set counts as set.
  const seen: Seen = [...new Map([...all, ...all.filter(([, value]) => value !== null)])];
  const place = (): string => whereFixed(login.database, files, settings.rootDir);
  const carriers = carriersOf(login, seen, () => place() !== '');
  if (!carriers) return nameIsFixed(login.database, files, settings.rootDir);
  const { ending } = carriers;
  const sources = new Sources(files, environment, settings.envFiles);
  const url = urlFor({ ...login, database: withoutEnding(login.database, ending) }, seen, sources);
  if (url === undefined) {
    return `its password is set in code${place()}. Move its variables to a .env file that the tests load`;
  }
  const env = withOwnLogins(carriers.env, url, seen, sources);
  const hasUsualVariable = env.DATABASE_URL === '{url}';
  if (hasUsualVariable) delete env.DATABASE_URL;
  const entry = {
    ...{ type: login.type, url: url + ending, copy: true, fresh: 'run' as const, capacity },
    ...(!hasUsualVariable && { envVar: false as const }),
    ...(Object.keys(env).length > 0 && { env }),
    ports: [/^\$\{\w+\}$/.test(url) ? url : (/:(\$\{\w+\})\//.exec(url)?.[1] ?? login.port)],
  };
  return { entry, envFiles: sources.usedFiles };
}

/** A second URL of the database may have another role or other options, and has to keep them. */
function withOwnLogins(
  env: Record<string, string>,
  url: string,
  seen: Seen,
  sources: Sources,
): Record<string, string> {
  const values = new Map(seen);
  const ofBase = values.get(url.replace(/^\$\{(\w+)\}$/, '$1'));
  const entries = Object.entries(env).map(([name, placeholder]) => {
    const value = values.get(name);
    const isOther =
      placeholder.startsWith('{url') && value && value !== ofBase && sources.use(name, value);
    return [name, isOther ? placeholder.replace('url', `url:${name}`) : placeholder] as const;
  });
  return Object.fromEntries(entries);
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
