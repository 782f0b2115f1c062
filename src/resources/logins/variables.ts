/** Which of a suite's variables lead to its server. */
import type { SeenLogin } from '../../model/recording';
import { databaseIn, portIn, urlsOfHosts } from '../../support/urls';
import type { Service } from '../kind';
import type { Sources } from '../sources';

export const DATABASE_NAME = /(DATABASE|_DB|DB_?NAME|DATABASE_NAME)$/i;
/** The value of such a variable may equal the database's name by chance. */
const OTHER_PART =
  /USER|ROLE|PASS|PWD|HOST|TYPE|DIALECT|DRIVER|CLIENT|CONNECTION|^npm_|^NODE_ENV$/i;

export type Seen = [name: string, value: string][];

export function variablesIn(logins: readonly SeenLogin[]): Seen {
  return [...new Map(logins.flatMap(({ variables }) => Object.entries(variables)))];
}

export function isUrlOf(service: Service, value: string, { database, port }: SeenLogin): boolean {
  const named = databaseIn(value) || service.defaultDatabase;
  return (
    value.includes('://') &&
    (named === database || service.namesDatabaseLater === true) &&
    urlsOfHosts(value).some((url) => portIn(url, service.ports) === port)
  );
}

/**
 * What a slot is to put in each variable, for other programs and for SQL that repeats the name. `ofUrl`
 * is the value of the resource's own URL. Another may have another role or other options, and keeps them.
 */
export function variablesToSet(
  service: Service,
  login: SeenLogin,
  seen: Seen,
  ofUrl: string,
  sources: Sources,
): Record<string, string> {
  const urls = seen
    .filter(([, value]) => isUrlOf(service, value, login))
    .flatMap(([name, value]) => {
      if (value === ofUrl) return [[name, '{url}']];
      return sources.use(name, value) ? [[name, `{url:${name}}`]] : [];
    });
  const named = seen.filter(([name, value]) => value === login.database && !OTHER_PART.test(name));
  const likely = named.filter(([name]) => DATABASE_NAME.test(name));
  const names = likely.length > 0 || /^\d*$/.test(login.database) ? likely : named;
  return Object.fromEntries([...urls, ...names.map(([name]) => [name, '{database}'])]);
}
