import { databaseIn, portIn, urlOf } from '../../support/urls';
import type { Service } from '../kind';
import type { SlotDatabase } from './stand-ins';

/** If the text is a URL of the original, returns the same URL with the copy's name. */
export function ledTo(
  { ports }: Service,
  { name, base, port }: SlotDatabase,
  text: string,
): string | undefined {
  const isOfBase = base !== '' && databaseIn(text) === base && portIn(text, ports) === port;
  return isOfBase ? urlOf(text, name) : undefined;
}
