import type { SeenLogin } from '../../model/recording';
import { unique } from '../../support/collections';
import { aFew } from '../../support/text';
import type { RecordedLane, Widening } from '../kind';
import { loginsOf, resourceOnServer } from '../logins';
import { isUrlOf, variablesIn } from '../logins/variables';
import type { Engine } from './server';

/** A resource that copies the databases which the lane's files share. */
export async function copyOfDatabase(
  engine: Engine,
  lane: RecordedLane,
  capacity: number,
): Promise<Widening | string | undefined> {
  const logins = loginsOf(engine, lane);
  if (logins.length === 0) return undefined;
  const named = unique(logins.map(({ database }) => database)).filter(Boolean);
  const ofApplication = named.filter((name) => !engine.ownDatabases?.includes(name));
  const all = ofApplication.length > 0 ? ofApplication : named;
  const usersOf = (name: string): number =>
    lane.files.filter((file) => file.logins.some(({ database }) => database === name)).length;
  const values = variablesIn(logins).map(([, value]) => value);
  const hasUrl = (name: string): boolean =>
    logins.some(
      (login) => login.database === name && values.some((value) => isUrlOf(engine, value, login)),
    );
  // A database that only one file uses is that file's own, and needs no copy.
  const [first, ...more] = all
    .filter((name) => all.length === 1 || usersOf(name) > 1)
    .sort((a, b) => Number(hasUrl(b)) - Number(hasUrl(a)) || usersOf(b) - usersOf(a));
  if (all.length === 0) {
    return "its files connect without naming a database. Name it in the connection's options";
  }
  if (first === undefined) {
    return `each of its files has a database of its own (${aFew(all, 3)}). If they share nothing else, list it in discover.ignore`;
  }

  const main = logins.find(({ database }) => database === first) as SeenLogin;
  const check = async (url: string): Promise<void> => {
    const server = await engine.connect(url, true);
    await server.checkMayCopy().finally(() => server.close());
  };
  return resourceOnServer(
    lane,
    { service: engine, main, logins, usualVariable: 'DATABASE_URL', check },
    {
      type: engine.type,
      ...(more.length > 0 && { databases: more }),
      copy: true,
      fresh: 'run',
      capacity,
    },
  );
}
