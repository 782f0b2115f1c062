import type { SeenLogin } from '../../model/recording';
import { unique } from '../../support/collections';
import type { RecordedLane, Widening } from '../kind';
import { loginsOf, resourceOnServer } from '../logins';
import { Client } from './client';
import { survey, tooFew } from './numbers';
import { REDIS } from './service';

export async function widen(
  lane: RecordedLane,
  capacity: number,
): Promise<Widening | string | undefined> {
  const logins = loginsOf(REDIS, lane);
  const [first, ...more] = unique(logins.map(({ database }) => Number(database)));
  if (first === undefined) return undefined;
  const check = async (url: string): Promise<void> => {
    const { free, filled } = await Client.with(url, (client) => survey(client, [first, ...more]));
    if (free.length < 2 * (1 + more.length)) throw new Error(tooFew(filled).replace(/\.$/, ''));
  };
  return resourceOnServer(
    lane,
    { service: REDIS, main: logins[0] as SeenLogin, logins, usualVariable: 'REDIS_URL', check },
    { type: 'redis', ...(more.length > 0 && { databases: more }), fresh: 'run', capacity },
  );
}
