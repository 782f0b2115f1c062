import type { Login } from '../../model/claim';
import type { Wire } from '../database/session';
import { replies, requests } from './messages';

const PARAMETERS_AT = 8;
/** The server is ready for a query. One more letter says whether a transaction is open. */
const READY = 'Z\0\0\0\x05';
/** The same words may be in a row's text, so they count only where a statement can start. */
const AT_START = String.raw`(?<=(?:^|;|\*/|\b(?:then|else|begin|loop|execute)|format\()[\s'$]{0,40}\w+)`;
const CHANGES_SERVER = new RegExp(
  String.raw`\b(?:(?:create|alter|drop)${AT_START}\s+(?:role|user|group|tablespace|system)|` +
    String.raw`(?:grant|revoke)${AT_START}\s+"?\w+"?(?:\s*,\s*"?\w+"?)*\s+(?:to|from))\b`,
  'im',
);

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
  serverWide: {
    reads: /\bpg_(roles|user|authid|shadow|auth_members|tablespace)\b/i,
    changes: CHANGES_SERVER,
  },
  endedBy(reply) {
    const end = reply.toString('latin1', Math.max(0, reply.length - READY.length - 1));
    if (!end.startsWith(READY)) return undefined;
    return end.endsWith('I') ? 'transaction' : 'statement';
  },
  goodbye: 'x\0\0\0\x04',
};

function parametersOf(startup: Buffer): Map<string, string> {
  const pairs = startup.toString('utf8', PARAMETERS_AT).matchAll(/([^\0]+)\0([^\0]*)\0/g);
  return new Map([...pairs].map(([, key = '', value = '']) => [key, value]));
}
