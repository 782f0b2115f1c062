/** The commands that reach past a database number, each with what a slot sends in its place. */
import { Refusal } from '../refusal';
import type { Channels } from './channels';
import { numberIn } from './number-in';
import type { Word } from './resp';
import {
  confined,
  DELETE_KEYS,
  forgetScripts,
  noteScript,
  reachesPast,
  scriptWith,
} from './scripts';
import type { SlotKeyspace } from './stand-ins';

type Translate = (
  words: Buffer[],
  keyspace: SlotKeyspace,
  channels: Channels,
) => Word[] | undefined;

export interface Rule {
  /** How many of the command's words it has to see. */
  words: number;
  translate: Translate;
}

const WHOLE_SERVER = new RegExp(
  `^(${[
    'SHUTDOWN|MONITOR|REPLICAOF|SLAVEOF|FAILOVER|MIGRATE|DEBUG (?!SLEEP)|MODULE (UN)?LOAD',
    'CONFIG (SET (?!NOTIFY-KEYSPACE-EVENTS \\S*$)|RESETSTAT)',
    'CLIENT (PAUSE|KILL (?!(.* )?(ID|ADDR) |\\S+$))',
    'FUNCTION (FLUSH|RESTORE)|ACL (SETUSER DEFAULT( |$)|LOAD)',
  ].join('|')})`,
);
const OWN_SERVER = "Give each slot a server: server: 'own'";
/** Clients answer this error by sending the script's text. */
const NO_SCRIPT =
  "return redis.error_reply('NOSCRIPT No matching script. In a slot of jest-lanes, " +
  "a script has to be loaded by the process that runs it, so that it can be kept within the slot.')";

const numbersAt =
  (...places: number[]): Translate =>
  (words, keyspace) =>
    words.map((word, index) => (places.includes(index) ? numberIn(keyspace, word) : word));

const copy: Translate = (words, keyspace) =>
  words.map((word, index) =>
    index > 3 && /^db$/i.test(String(words[index - 1])) ? numberIn(keyspace, word) : word,
  );

const flushAll: Translate = (_, { numbers }) => {
  const each = Object.values(numbers).map((own) => `redis.call('select', ${own}) ${DELETE_KEYS}`);
  return ['EVAL', `${each.join(' ')} return { ok = 'OK' }`, 0];
};

const channelsFrom =
  (first: number, arePatterns = false): Translate =>
  (words, keyspace, channels) =>
    words.map((word, index) =>
      index < first ? word : channels.inSlot(keyspace, word, arePatterns),
    );

const pubSub: Translate = (words, ...rest) => {
  const lists = /channels$/i.test(String(words[1]));
  return channelsFrom(2, lists)(
    lists && words.length === 2 ? [...words, Buffer.from('*')] : words,
    ...rest,
  );
};

/** The server may know a script that this process does not, and whose commands are then unknown too. */
const evaluate: Translate = ([name, given], keyspace) => {
  if (!given) return undefined;
  const script = /sha/i.test(String(name)) ? scriptWith(given) : noteScript(given);
  if (script?.isSafe) return undefined;
  return [String(name).replace(/sha/i, ''), script ? confined(script.text, keyspace) : NO_SCRIPT];
};

const manageScripts: Translate = (words) => {
  const [, action] = words;
  if (/^flush$/i.test(String(action))) forgetScripts();
  if (!/^exists$/i.test(String(action))) return undefined;
  return words.map((word, index) => (index < 2 || scriptWith(word) ? word : '0'.repeat(40)));
};

/** A function is stored once for all slots, so it cannot be confined to one. */
const callFunction: Translate = (_, { hasUnsafeFunctions }) => {
  if (!hasUnsafeFunctions) return undefined;
  throw new Refusal(
    `called a function, and the server has one that could affect other slots. ${OWN_SERVER}`,
  );
};

const serverWide: Translate = (words) => {
  const command = words.join(' ').toUpperCase();
  if (
    !WHOLE_SERVER.test(command) &&
    !(command.startsWith('FUNCTION LOAD') && reachesPast(command))
  ) {
    return undefined;
  }
  throw new Refusal(
    `sent ${command.split(' ', 2).join(' ')}, which would affect all slots. ${OWN_SERVER}`,
  );
};

const SEARCH: Rule = {
  words: 1,
  translate([name]) {
    throw new Refusal(
      `sent ${String(name).toUpperCase()}, and search indexes belong to the whole server. ` +
        "Remove the resource's `type` and `capacity`, so that its files run one at a time on the original",
    );
  },
};

const all = (names: string, translate: Translate, words = Infinity): [string, Rule][] =>
  names.split(' ').map((name) => [name, { words, translate }]);

const RULES = new Map([
  ...all('SELECT', numbersAt(1)),
  ...all('MOVE', numbersAt(2)),
  ...all('SWAPDB', numbersAt(1, 2)),
  ...all('COPY', copy),
  ...all('FLUSHDB', () => ['EVAL', `${DELETE_KEYS} return { ok = 'OK' }`, 0]),
  ...all('FLUSHALL', flushAll),
  ...all('PUBLISH SPUBLISH', channelsFrom(1), 2),
  ...all('SUBSCRIBE SSUBSCRIBE UNSUBSCRIBE SUNSUBSCRIBE', channelsFrom(1)),
  ...all('PSUBSCRIBE PUNSUBSCRIBE', channelsFrom(1, true)),
  ...all('PUBSUB', pubSub),
  ...all('EVAL EVALSHA EVAL_RO EVALSHA_RO', evaluate, 2),
  ...all('SCRIPT', manageScripts),
  ...all('FCALL FCALL_RO', callFunction, 1),
  ...all('SHUTDOWN MONITOR REPLICAOF SLAVEOF FAILOVER MIGRATE', serverWide, 1),
  ...all('DEBUG MODULE CONFIG CLIENT FUNCTION ACL', serverWide),
]);

export function ruleFor(name: string): Rule | undefined {
  return RULES.get(name) ?? (name.startsWith('FT.') ? SEARCH : undefined);
}
