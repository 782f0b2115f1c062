import { codeOf, messageOf } from './errors';
import { LanesError } from './messages';
import { withoutPasswords } from './passwords';
import { describeServer, parseUrl } from './urls';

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
