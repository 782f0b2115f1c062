import { codeOf, messageOf } from '../../support/errors';
import { LanesError } from '../../support/messages';
import { withoutPasswords } from '../../support/passwords';
import { databaseIn, describeServer, parseUrl, portIn, urlOf } from '../../support/urls';
import type { SlotDatabase } from './stand-ins';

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
  const error = new LanesError(
    parseUrl(url)
      ? `Could not connect to ${product} at ${describeServer(url)}: ${withoutPasswords(messageOf(cause))}. ` +
          `Check that the server runs and that ${neededBy} is right.`
      : `${neededBy} is not a valid URL. Percent-encode any "/", "?", "#" or "@" in its user name and password.`,
  );
  return Object.assign(error, { code: codeOf(cause) });
}
