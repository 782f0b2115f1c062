/** What a user has to be allowed in order to make copies. */
import { messageOf } from '../../support/errors';
import { LanesError } from '../../support/messages';
import type { Client } from './client';

const UNAUTHORIZED = 13;
const NEEDED = ['find', 'insert', 'remove', 'createCollection', 'createIndex', 'dropCollection'];

interface Status {
  authInfo: {
    authenticatedUsers: { user: string; db: string }[];
    authenticatedUserPrivileges?: {
      resource: { db?: string; collection?: string; anyResource?: boolean };
      actions: string[];
    }[];
  };
}

/** A right on the original does not extend to a copy, and no role can name the copies by a pattern. */
export async function checkMayCopy(client: Client): Promise<void> {
  const admin = client.db('admin');
  const [{ authInfo }, { msg }] = await Promise.all([
    admin.command<Status>({ connectionStatus: 1, showPrivileges: true }),
    admin.command({ isMaster: 1 }),
  ]);
  if (msg === 'isdbgrid') {
    throw new LanesError(
      "The runner can't copy the databases of a sharded cluster. Remove `type` and `capacity`, so that the test files run one at a time.",
    );
  }
  const [login] = authInfo.authenticatedUsers;
  // This fails if the server wants a login.
  if (!login) return void (await admin.command({ listDatabases: 1, nameOnly: true }));
  const everywhere = (authInfo.authenticatedUserPrivileges ?? [])
    .filter(
      ({ resource: { db, collection, anyResource } }) =>
        anyResource ?? (db === '' && collection === ''),
    )
    .flatMap(({ actions }) => actions);
  if (everywhere.includes('anyAction') || NEEDED.every((each) => everywhere.includes(each))) return;
  const [db, user] = [login.db, login.user].map((name) => JSON.stringify(name));
  throw new LanesError(
    `The MongoDB user ${user} may not create databases. Grant it the role readWriteAnyDatabase, and dbAdminAnyDatabase if the tests drop their database: ` +
      `db.getSiblingDB(${db}).grantRolesToUser(${user}, [{ role: "readWriteAnyDatabase", db: "admin" }])`,
  );
}

export function isUnauthorized(error: unknown): boolean {
  return (error as { code?: unknown }).code === UNAUTHORIZED;
}

/** Validators, among other things, need more than the right to read and write. */
export function withRoleToGrant(error: unknown): string {
  return isUnauthorized(error)
    ? 'the user may not do that. Grant it the role dbAdminAnyDatabase'
    : messageOf(error);
}
