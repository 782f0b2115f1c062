import type { SlotDatabase } from '../../model/claim';
import { messageOf } from '../../support/errors';
import { LanesError } from '../../support/messages';
import { withoutPasswords } from '../../support/passwords';
import { portIn } from '../port/numbers';

const NO_HOST = 'no-host.invalid';

/** Split by hand: `new URL` rejects the socket and multi-host forms that `pg` takes. */
const URL_PARTS = /^([a-z]+:\/\/(?:[^?]*@)?[^/?]*)\/?([^?]*)(\?.*)?$/is;

export function databaseIn(url: string): string {
  const encoded = URL_PARTS.exec(url)?.[2] ?? '';
  try {
    return decodeURIComponent(encoded);
  } catch {
    return encoded;
  }
}

export function urlOf(url: string, database: string): string {
  return url.replace(
    URL_PARTS,
    (_, server: string, __, query: string = '') => `${server}/${database}${query}`,
  );
}

/** A URL of the base, with all but the name as it is. Nothing for any other text. */
export function ledTo({ name, base, port }: SlotDatabase, text: string): string | undefined {
  const isOfBase = base !== '' && databaseIn(text) === base && portIn(text) === port;
  return isOfBase ? urlOf(text, name) : undefined;
}

/** `neededBy` names the setting that the URL came from. */
export function connectionError(
  product: string,
  url: string,
  neededBy: string,
  cause: unknown,
): LanesError {
  return new LanesError(
    parseUrl(url)
      ? `Could not connect to ${product} at ${describeServer(url)}: ${withoutPasswords(messageOf(cause))}. ` +
          `Check that the server runs and that ${neededBy} is right.`
      : `${neededBy} is not a valid URL. Percent-encode any "/", "?", "#" or "@" in its user name and password.`,
  );
}

/** Host, port and database; never the credentials. */
export function describeServer(url: string): string {
  const parsed = parseUrl(url);
  return parsed ? parsed.host.replace(NO_HOST, '') + parsed.pathname : 'an invalid URL';
}

/** Nothing, if a password with a reserved character may have spilled into the other parts. */
function parseUrl(url: string): URL | undefined {
  // As for pg, the host may be left to `?host=`.
  const complete = url.replace('@/', `@${NO_HOST}/`);
  if (!URL.canParse(complete)) return undefined;
  const parsed = new URL(complete);
  const { pathname, search, hash } = parsed;
  const queryKeys = pathname === '' && !parsed.username ? search : search.replace(/=[^&]*/g, '');
  return `${pathname}${queryKeys}${hash}`.includes('@') ? undefined : parsed;
}
