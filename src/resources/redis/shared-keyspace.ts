import type { HookContext } from '../../model/hooks';
import { dropError } from '../../support/errors';
import { warn } from '../../support/messages';
import { accountIn, describeServer, portIn, urlOf } from '../../support/urls';
import { deleteKeys, restore, type Snapshot } from './keys';
import type { Keyspace, Noted } from './keyspace';
import { ClaimedNumber } from './numbers';
import type { Originals } from './originals';
import { reachesPast } from './scripts';
import { REDIS } from './service';
import type { SlotKeyspace } from './stand-ins';

/** Free database numbers of the originals' own server. */
export class SharedKeyspace implements Keyspace {
  readonly #originals: Originals;
  readonly #note: HookContext['note'];
  /** The claimed numbers, keyed by the original number. */
  readonly #claims = new Map<number, ClaimedNumber>();
  #hasUnsafeFunctions = false;

  static async open(originals: Originals, { signal, note }: HookContext): Promise<Keyspace> {
    const keyspace = new SharedKeyspace(originals, note);
    try {
      for (const original of originals.numbers) await keyspace.#claimFor(original, signal);
    } catch (error) {
      await keyspace.remove();
      throw error;
    }
    return keyspace;
  }

  private constructor(originals: Originals, note: HookContext['note']) {
    this.#originals = originals;
    this.#note = note;
  }

  get description(): SlotKeyspace {
    const { url } = this.#originals;
    const { host, user } = accountIn(url);
    const [port, hasUnsafeFunctions] = [portIn(url, REDIS.ports) ?? 0, this.#hasUnsafeFunctions];
    const numbers = [...this.#claims].map(([original, { number }]) => [original, number]);
    return { host, user, port, hasUnsafeFunctions, numbers: Object.fromEntries(numbers) };
  }

  get isLost(): boolean {
    const { numbers } = this.#originals;
    return numbers.some((original) => this.#claims.get(original)?.client.isBroken ?? true);
  }

  async fill(snapshots: ReadonlyMap<number, Snapshot>, signal: AbortSignal): Promise<void> {
    for (const original of this.#originals.numbers) {
      const known = this.#claims.get(original);
      const kept = known && (await emptied(this.#originals.url, known.number, known));
      if (kept) this.#claims.set(original, kept);
      const { client } = kept ?? (await this.#claimFor(original, signal));
      await restore(client, snapshots.get(original) ?? []);
    }
  }

  async remove(): Promise<void> {
    const { url } = this.#originals;
    await Promise.all(
      [...this.#claims.values()].map((claim) => giveBack(url, claim.number, claim)),
    );
  }

  async #claimFor(original: number, signal: AbortSignal): Promise<ClaimedNumber> {
    const { url, numbers } = this.#originals;
    this.#claims.delete(original);
    this.#noteNumbers();
    const claim = await ClaimedNumber.any(url, numbers, signal);
    this.#claims.set(original, claim);
    this.#noteNumbers();
    const libraries = await claim.client.send('FUNCTION', 'LIST', 'WITHCODE').catch(dropError);
    this.#hasUnsafeFunctions = reachesPast(String(libraries));
    return claim;
  }

  /** The keeper must not empty a number that has been left to somebody else. */
  #noteNumbers(): void {
    const numbers = Object.values(this.description.numbers);
    this.#note?.set(JSON.stringify({ numbers } satisfies Noted));
  }
}

/** Without `claim`, the run that had the number is gone. */
export async function giveBack(url: string, number: number, claim?: ClaimedNumber): Promise<void> {
  await emptied(url, number, claim).then(
    (kept) => kept?.release(),
    () => {
      claim?.release();
      warnOfKeysLeft(url, number, 'the server could not be reached');
    },
  );
}

/**
 * Empties the number and returns the claim on it, which is made again if the server has restarted.
 * Returns undefined if somebody else uses the number by now, since their keys cannot be told from
 * those of the tests.
 */
async function emptied(
  url: string,
  number: number,
  known: ClaimedNumber | undefined,
): Promise<ClaimedNumber | undefined> {
  const isAlive = await known?.client.send('PING').then(Boolean, dropError);
  if (!isAlive) known?.release();
  const claim = isAlive ? known : await ClaimedNumber.of(url, number);
  if (!claim || (await claim.client.send('DBSIZE')) === 0) return claim;
  const stranger = await claim.stranger();
  if (stranger) {
    claim.release();
    return void warnOfKeysLeft(url, number, `another client uses it too, from ${stranger}`);
  }
  await deleteKeys(claim.client);
  return claim;
}

function warnOfKeysLeft(url: string, number: number, why: string): void {
  warn(
    `The Redis database ${describeServer(urlOf(url, String(number)))} was a slot, but has not been emptied, since ${why}. ` +
      'No run uses it again while it has keys.',
  );
}
