import { databaseIn, portIn, urlOf } from '../../support/urls';
import type { Service } from '../kind';
import type { SlotDatabase } from './stand-ins';

/** A URL of the base, with all but the name as it is. Nothing for any other text. */
export function ledTo(
  { ports }: Service,
  { name, base, port }: SlotDatabase,
  text: string,
): string | undefined {
  const isOfBase = base !== '' && databaseIn(text) === base && portIn(text, ports) === port;
  return isOfBase ? urlOf(text, name) : undefined;
}
