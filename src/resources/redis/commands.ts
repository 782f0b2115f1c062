/** The commands that reach past a database number, each with what a slot sends in its place. */
import type { SlotKeyspace } from '../../model/claim';
import { channelIn } from './channels';
import type { Word } from './resp';
import { confined, noteScript, scriptWith } from './scripts';

/** Says what the holder did, and what would let it. */
export class Refusal extends Error {}

type Rule = (words: Buffer[], keyspace: SlotKeyspace) => Word[] | undefined;

const WHOLE_SERVER =
  /^(SHUTDOWN|MONITOR|REPLICAOF|SLAVEOF|FAILOVER|DEBUG (?!SLEEP)|CONFIG (SET (?!NOTIFY-KEYSPACE)|RESETSTAT)|CLIENT PAUSE|FUNCTION (FLUSH|RESTORE)|ACL (SETUSER DEFAULT$|LOAD))/;

export function numberIn({ numbers }: SlotKeyspace, given: Word | undefined): number {
  const number = Number(String(given));
  const own = numbers[number] ?? Object.values(numbers).find((each) => each === number);
  if (own !== undefined) return own;
  throw new Refusal(
    `used database ${given}, for which it has no stand-in. Add that number to the resource's \`databases\``,
  );
}

const numbersAt =
  (...places: number[]): Rule =>
  (words, keyspace) =>
    words.map((word, index) => (places.includes(index) ? numberIn(keyspace, word) : word));

const channelsFrom =
  (first: number): Rule =>
  (words, keyspace) =>
    words.map((word, index) => (index >= first ? channelIn(keyspace, word) : word));

const script: Rule = ([name, text], keyspace) => {
  const isSha = /sha/i.test(String(name));
  const source = text && (isSha ? scriptWith(text) : noteScript(text));
  return source === undefined
    ? undefined
    : [String(name).replace(/sha/i, ''), confined(source, keyspace)];
};

const serverWide: Rule = (words) => {
  const command = words.join(' ').toUpperCase();
  if (!WHOLE_SERVER.test(command)) return undefined;
  throw new Refusal(
    `sent ${command.split(' ', 2).join(' ')}, which reaches all slots. Give each slot a server: server: 'own'`,
  );
};

const all = (names: string, rule: Rule, words = Infinity): [string, [number, Rule]][] =>
  names.split(' ').map((name) => [name, [words, rule]]);

/** Each with how many of its words the rule has to see. */
export const RULES = new Map([
  ...all('SELECT', numbersAt(1)),
  ...all('MOVE', numbersAt(2)),
  ...all('SWAPDB', numbersAt(1, 2)),
  ...all('COPY', (words, keyspace) =>
    numbersAt(words.findIndex((word, index) => index > 2 && /^db$/i.test(String(word))) + 1 || -1)(
      words,
      keyspace,
    ),
  ),
  ...all('FLUSHALL', (_, { numbers }) => {
    const own = Object.values(numbers);
    const each = own.map((number) => `redis.call('select', ${number}) redis.call('flushdb')`);
    return own.length === 1 ? ['FLUSHDB'] : ['EVAL', `${each.join(' ')} return { ok = 'OK' }`, 0];
  }),
  ...all('PUBLISH SPUBLISH', channelsFrom(1), 2),
  ...all('SUBSCRIBE PSUBSCRIBE SSUBSCRIBE UNSUBSCRIBE PUNSUBSCRIBE SUNSUBSCRIBE', channelsFrom(1)),
  ...all('PUBSUB', (words, keyspace) => {
    const listsAll = words.length === 2 && /channels$/i.test(String(words[1]));
    return channelsFrom(2)(listsAll ? [...words, Buffer.from('*')] : words, keyspace);
  }),
  ...all('EVAL EVALSHA EVAL_RO EVALSHA_RO', script, 2),
  ...all('SCRIPT', ([, , text]) => void (text && noteScript(text))),
  ...all(
    'SHUTDOWN MONITOR REPLICAOF SLAVEOF FAILOVER DEBUG CONFIG CLIENT FUNCTION ACL',
    serverWide,
    3,
  ),
]);
