import type { SeenLogin } from '../../model/recording';
import { fillIn } from '../../model/variables';
import { unique } from '../../support/collections';
import { databaseIn } from '../../support/urls';
import type { RecordedLane, Widening } from '../kind';
import { loginsOf, resourceOnServer } from '../logins';
import { DATABASE_NAME, variablesIn } from '../logins/variables';
import { Sources } from '../sources';
import { withClient } from './client';
import { checkMayCopy } from './rights';
import { MONGODB } from './service';

/** A resource that copies the databases which the lane's files share. */
export async function widen(
  lane: RecordedLane,
  capacity: number,
): Promise<Widening | string | undefined> {
  const logins = loginsOf(MONGODB, lane);
  if (logins.length === 0) return undefined;
  const uses = (login: SeenLogin, name: string): boolean =>
    login.database === name && !login.isIdle && !MONGODB.ownDatabases.includes(name);
  const shared = unique(logins.map(({ database }) => database)).filter(
    (name) => lane.files.filter((file) => file.logins.some((each) => uses(each, name))).length > 1,
  );
  const first = logins.find((login) => uses(login, shared[0] ?? ''));
  if (!first) return "its files share only the server's own databases, which can't be copied";

  // A URL that has to be put together names the database that its user belongs to.
  const main =
    logins.find(({ user, isIdle }) => isIdle && user !== '' && user === first.user) ?? first;
  const check = (url: string): Promise<void> => withClient(url, checkMayCopy);
  const widening = await resourceOnServer(
    lane,
    { service: MONGODB, main, logins, check },
    { type: MONGODB.type, copy: true, fresh: 'run', capacity },
  );
  if (typeof widening === 'string') return widening;

  const seen = variablesIn(logins);
  const inUrl = databaseIn(
    fillIn(widening.entry.url ?? '', (name) => new Map(seen).get(name), 'url'),
  );
  const sources = new Sources(lane.files, lane.environment, lane.settings);
  const spelt = (database: string): string => {
    const [variable] =
      seen.find(([name, value]) => DATABASE_NAME.test(name) && value === database) ?? [];
    return variable && sources.use(variable, database) ? `\${${variable}}` : database;
  };
  const databases = shared.filter((name) => name !== inUrl).map(spelt);
  return {
    entry: { ...widening.entry, ...(databases.length > 0 && { databases }) },
    envFiles: unique([...widening.envFiles, ...sources.usedFiles]),
    envOverride: widening.envOverride === true || sources.overrides,
  };
}
