/**
 * Which database numbers of a server are whose. A claim is the name of a connection, so it ends with
 * its run, and no test finds a key of ours.
 */
import { setTimeout as sleep } from 'node:timers/promises';
import { now } from '../../support/async';
import { dropError, messageOf } from '../../support/errors';
import { LanesError } from '../../support/messages';
import { Client } from './client';
import { encode, inSilence, NAME_OF_A_TEST } from './resp';

const CLAIM = 'jest-lanes-db-';
/** The connections of a file that has just ended may take this long to close. */
const CLOSING_MS = 500;
const USUAL_COUNT = 16;
const RETRY_MS = 50;
/** A server that has not heard from a client for a while may close its connection, and so end its claim. */
const PING_EVERY_MS = 5000;

interface Survey {
  /** The numbers that are empty and used by no client. */
  free: number[];
  /** The numbers that some run has claimed, once for each connection that claims one. */
  claimed: number[];
  /** The numbers that have keys, but that neither a run nor the tests own. */
  filled: number[];
}

/** Database 0 is where every client starts, so it is never free. */
export async function survey(client: Client, originals: readonly number[]): Promise<Survey> {
  const [info, clients, count] = await Promise.all([
    client.send('INFO').then(String),
    client.send('CLIENT', 'LIST').then(String),
    client.send<Buffer[]>('CONFIG', 'GET', 'databases').then(
      ([, value]) => Number(value),
      () => NaN,
    ),
  ]);
  if (/^cluster_enabled:1|^redis_mode:(cluster|sentinel)/m.test(info)) {
    throw new LanesError(
      'redis(): the server is part of a cluster, which has no database numbers. Test on a single server, or remove `type`.',
    );
  }
  const numbersIn = (text: string, pattern: RegExp): number[] =>
    [...text.matchAll(pattern)].map(([, number]) => Number(number));
  const claimed = numbersIn(clients, new RegExp(` name=${CLAIM}(\\d+) `, 'g'));
  const known = [0, ...originals, ...claimed];
  const filled = numbersIn(info, /^db(\d+):/gm).filter((number) => !known.includes(number));
  const taken = [...known, ...filled, ...numbersIn(clients, / db=(\d+) /g)];
  const all = Array.from({ length: count || USUAL_COUNT }, (_, number) => number);
  return { free: all.filter((number) => !taken.includes(number)).reverse(), claimed, filled };
}

/** A number that is this run's alone for as long as its client lasts. */
export class ClaimedNumber {
  readonly number: number;
  readonly client: Client;
  readonly #pings: NodeJS.Timeout;

  /** Claims any free number, and waits while other runs have them all. */
  static async any(
    url: string,
    originals: readonly number[],
    signal: AbortSignal,
  ): Promise<ClaimedNumber> {
    const scout = await Client.open(url);
    try {
      for (; ; await sleep(Math.random() * RETRY_MS, undefined, { signal })) {
        const {
          free: [number],
          claimed,
          filled,
        } = await survey(scout, originals);
        if (number === undefined && claimed.length === 0) {
          throw new LanesError(`redis(): ${tooFew(filled)}`);
        }
        const claim = number === undefined ? undefined : await ClaimedNumber.of(url, number);
        if (claim && (await claim.client.send('DBSIZE')) === 0) return claim;
        claim?.release();
      }
    } finally {
      scout.close();
    }
  }

  /**
   * Returns undefined if another run claims the number too. If two claim it at once, at least the
   * later one sees the other.
   */
  static async of(url: string, number: number): Promise<ClaimedNumber | undefined> {
    const client = await Client.open(url);
    try {
      await client.send('CLIENT', 'SETNAME', CLAIM + number);
      const { claimed } = await survey(client, []);
      if (claimed.filter((each) => each === number).length > 1) return void client.close();
      await client.send('SELECT', number);
      // This tries the same silent commands that a holder's connections will send.
      const [reply] = await client.sendBytes(
        Buffer.concat([inSilence('SELECT', number), encode(['PING'])]),
        1,
      );
      if (reply !== 'PONG') {
        throw new Error('the server does not support CLIENT REPLY SKIP');
      }
      return new ClaimedNumber(number, client);
    } catch (error) {
      client.close();
      throw new LanesError(
        `redis(): could not take database ${number}: ${messageOf(error)}. Allow the user in url the commands CLIENT, INFO and SELECT, or set server: 'own'.`,
      );
    }
  }

  private constructor(number: number, client: Client) {
    this.number = number;
    this.client = client;
    this.#pings = setInterval(() => client.send('PING').catch(dropError), PING_EVERY_MS).unref();
  }

  /** The address of a client on this number that no test has opened. One that only listens writes no key. */
  async stranger(): Promise<string | undefined> {
    const isOurs = new RegExp(` name=(${CLAIM}\\d+|${NAME_OF_A_TEST}) | [ps]?sub=[1-9]`);
    for (const deadline = now() + CLOSING_MS; ; await sleep(10)) {
      const stranger = String(await this.client.send('CLIENT', 'LIST'))
        .split('\n')
        .find((line) => line.includes(` db=${this.number} `) && !isOurs.test(line));
      if (!stranger || now() > deadline) return stranger && / addr=(\S+)/.exec(stranger)?.[1];
    }
  }

  release(): void {
    clearInterval(this.#pings);
    this.client.close();
  }
}

export function tooFew(filled: readonly number[]): string {
  const which = filled.length > 0 ? ` (${filled.join(', ')})` : '';
  return (
    `The server's other database numbers hold keys${which} or have clients, so they are left alone. ` +
    "Empty some, raise `databases` in redis.conf, or set server: 'own'."
  );
}
