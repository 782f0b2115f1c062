import { unique } from '../../support/collections';
import type { RecordedLane, Widening } from '../kind';
import { loginsOf, resourceOnServer } from '../logins';
import { variablesIn } from '../logins/variables';
import { Sources } from '../sources';
import { findAdmin } from './find-admin';
import { RABBITMQ } from './service';

export async function widen(
  lane: RecordedLane,
  capacity: number,
): Promise<Widening | string | undefined> {
  const logins = loginsOf(RABBITMQ, lane);
  const [main] = logins;
  if (!main) return undefined;
  const more = unique(logins.map(({ database }) => database)).slice(1);
  const sources = new Sources(lane.files, lane.environment, lane.settings);
  const [variable, management] =
    variablesIn(logins).find(
      ([name, value]) =>
        RABBITMQ.variables.test(name) && /^https?:/.test(value) && sources.use(name, value),
    ) ?? [];
  const check = async (url: string): Promise<void> => {
    const found = await findAdmin(url, management);
    // To the caller, a refused connection means that the whole server has gone.
    if (typeof found === 'string') {
      throw new Error(found.replaceAll('ECONNREFUSED', 'refused').replace(/\.$/, ''));
    }
  };
  const widening = await resourceOnServer(
    lane,
    { service: RABBITMQ, main, logins, check },
    {
      type: RABBITMQ.type,
      ...(variable && { management: `\${${variable}}` }),
      ...(more.length > 0 && { databases: more }),
      fresh: 'run',
      capacity,
    },
  );
  if (typeof widening === 'string') return widening;
  return { ...widening, envFiles: unique([...widening.envFiles, ...sources.usedFiles]) };
}
