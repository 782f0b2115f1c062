import type { Login } from '../../model/claim';
import type { Wire } from '../database/session';
import { replies, requests } from './messages';

const PARAMETERS_AT = 8;
/** The server is ready for a query, outside any transaction. */
const IDLE = Buffer.from('Z\0\0\0\x05I');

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

  requests,
  replies,
  serverWide:
    /\b(?:(?:create|alter|drop)\s+(?:role|user|group|tablespace|system)|pg_(?:roles|user|authid|shadow|auth_members|tablespace)|(?:grant|revoke)\s+"?\w+"?(?:\s*,\s*"?\w+"?)*\s+(?:to|from))\b/i,
  isIdleAfter: (reply) => reply.subarray(-IDLE.length).equals(IDLE),
  goodbye: 'x\0\0\0\x04',
};

function parametersOf(startup: Buffer): Map<string, string> {
  const pairs = startup.toString('utf8', PARAMETERS_AT).matchAll(/([^\0]+)\0([^\0]*)\0/g);
  return new Map([...pairs].map(([, key = '', value = '']) => [key, value]));
}
