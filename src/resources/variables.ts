/** Which of the variables that a file has read may have led it to a server. */
import type { Login } from '../model/claim';
import type { SeenLogin } from '../model/recording';
import { kindOf } from './kinds';
import { portOf } from './ports';

interface Variables {
  read: ReadonlySet<string>;
  values: ReadonlyMap<string, string>;
}

const NAMES_A_PART = /HOST|PORT|USER|ROLE|PASS|PWD|DB|DATABASE|UR[LI]|CONNECTION|DSN/i;
/** The shell and the package manager set these. */
const IS_OF_THE_SYSTEM = /^(npm_|(OLD)?PWD$|(HOSTNAME|USER|USERNAME)$)/i;

export function variablesOfLogin(
  { type, database }: Login,
  { read, values }: Variables,
): Pick<SeenLogin, 'variables' | 'unread' | 'unset'> {
  const isOfService = (name: string): boolean =>
    kindOf(type)?.service?.variables?.test(name) === true;
  const isPart = (name: string): boolean => NAMES_A_PART.test(name) && !IS_OF_THE_SYSTEM.test(name);
  const found = [...values].filter(([name, value]) =>
    read.has(name)
      ? isOfService(name) || isPart(name) || (database !== '' && value.includes(database))
      : isOfService(name) && value.includes('://'),
  );
  return {
    variables: Object.fromEntries(found.filter(([name]) => !IS_OF_THE_SYSTEM.test(name))),
    unread: found.map(([name]) => name).filter((name) => !read.has(name)),
    unset: [...read].filter((name) => !values.get(name) && isPart(name)),
  };
}

export function variablesWithPort(
  port: number,
  { read, values }: Variables,
): Record<string, string> {
  const hasIt = ([name, value]: [string, string]): boolean =>
    read.has(name) &&
    !IS_OF_THE_SYSTEM.test(name) &&
    (value.includes(':') || /PORT/i.test(name)) &&
    // Any number of unrelated URLs have the web's usual ports.
    (port === 80 || port === 443 ? value === String(port) : portOf(value) === port);
  return Object.fromEntries([...values].filter(hasIt));
}
