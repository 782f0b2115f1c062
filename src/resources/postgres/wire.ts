import type { Login } from '../../model/claim';
import type { Wire } from '../database/server';

const PARAMETERS_AT = 8;
/** Simple Query and Parse. */
const WITH_SQL = ['Q', 'P'].map((letter) => letter.charCodeAt(0));
/** A session is bound to its database, so nothing else can reach another. */
const CHANGES_DATABASE =
  /\b(?:drop|alter)\s+database\s+(?:if\s+exists\s+)?(?:"((?:[^"]|"")+)"|([\p{L}\p{N}_$]+))/giu;
/** Such a statement is short, and a value may be huge. */
const MAX_BYTES_READ = 65_536;

export const wire: Wire = {
  loginIn(bytes): Login | undefined {
    const isStartup =
      bytes.length > PARAMETERS_AT &&
      bytes.readUInt32BE(0) === bytes.length &&
      bytes.readUInt16BE(4) === 3;
    if (!isStartup) return undefined;
    const { user = '', database } = Object.fromEntries(parametersOf(bytes));
    return { type: 'postgres', user, database: database || user };
  },

  loginTo(bytes, database) {
    const parameters = [...parametersOf(bytes).set('database', database)].flat();
    const login = Buffer.concat([
      bytes.subarray(0, PARAMETERS_AT),
      Buffer.from(`${parameters.join('\0')}\0\0`),
    ]);
    login.writeUInt32BE(login.length);
    return login;
  },

  movesTo: () => undefined,

  reachesInto(bytes, database) {
    if (!WITH_SQL.includes(bytes[0] ?? 0)) return false;
    return [...bytes.toString('utf8', 5, MAX_BYTES_READ).matchAll(CHANGES_DATABASE)].some(
      ([, quoted, bare]) => (quoted?.replaceAll('""', '"') ?? bare?.toLowerCase()) === database,
    );
  },

  goodbye: 'x\0\0\0\x04',
};

function parametersOf(startup: Buffer): Map<string, string> {
  const pairs = startup.toString('utf8', PARAMETERS_AT).matchAll(/([^\0]+)\0([^\0]*)\0/g);
  return new Map([...pairs].map(([, key = '', value = '']) => [key, value]));
}
