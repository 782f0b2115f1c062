import { fillIn, type LookUp } from '../../model/variables';
import { LanesError } from '../../support/messages';
import { portIn } from '../../support/urls';

/** `key` names the setting. */
export function resolvePort(given: number | string, lookUp: LookUp, key: string): number {
  const port = typeof given === 'number' ? given : portIn(fillIn(given, lookUp, key));
  if (port !== undefined) return port;
  throw new LanesError(
    `${key}: ${JSON.stringify(given)} gives no port. It has to come to a number, host:port or a URL.`,
  );
}
