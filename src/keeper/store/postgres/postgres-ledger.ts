import { setTimeout as sleep } from 'node:timers/promises';
import type { Entry } from '../../../protocol/runner-keeper';
import { describeServer } from '../../../support/urls';
import { type Ledger, SessionLost, type View } from '../ledger';
import { claimOn } from '../queue';
import { type AdvisoryLocks, advisoryLocksFor } from './advisory-locks';
import { type Message, Session } from './session';

/** Long enough for a server that restarts; a first connection gets one try only. */
const RECONNECT_MS = 5000;
const RETRY_EVERY_MS = 100;
const CHECK_EVERY_MS = 150;

/** A ledger for many machines. Advisory locks give the exclusion; the entries give order and names. */
export class PostgresLedger implements Ledger {
  readonly lossCause: string;
  readonly #url: string;
  readonly #namespace: string;
  readonly #onChange: () => void;
  readonly #taken = new Map<string, AdvisoryLocks[]>();
  #session: Session | undefined;
  #wasConnected = false;
  #checkedAt = 0;

  constructor(url: string, namespace: string, onChange: () => void) {
    this.lossCause = `the connection to PostgreSQL at ${describeServer(url)} was lost`;
    this.#url = url;
    this.#namespace = namespace;
    this.#onChange = onChange;
  }

  async update(change: (view: View) => Entry[]): Promise<View> {
    const session = this.#session ?? (await this.#connect());
    try {
      if (session.failure !== undefined) throw new Error(session.failure);
      const wanted = (): Entry[] => change({ own: session.own, others: session.others });
      // Any round trip proves that the session, and so every lock, is still there.
      const isUnchanged = JSON.stringify(wanted()) === JSON.stringify(session.own);
      if (isUnchanged || performance.now() - this.#checkedAt > CHECK_EVERY_MS) {
        await session.checkMembers();
        this.#checkedAt = performance.now();
      }
      await this.#apply(session, wanted());
      return { own: session.own, others: session.others };
    } catch (error) {
      if (session.failure === undefined) throw error;
      await this.close();
      throw new SessionLost(`${this.lossCause}: ${session.failure}`);
    }
  }

  async read(): Promise<Entry[]> {
    const session = this.#session ?? (await this.#connect());
    await session.checkMembers();
    return [...session.own, ...session.others];
  }

  async close(): Promise<void> {
    const session = this.#session;
    this.#session = undefined;
    this.#taken.clear();
    await session?.close();
  }

  async #connect(): Promise<Session> {
    const deadline = performance.now() + (this.#wasConnected ? RECONNECT_MS : 0);
    this.#wasConnected = false;
    for (;;) {
      try {
        this.#session = await Session.open(this.#url, this.#namespace, this.#onChange);
        this.#wasConnected = true;
        return this.#session;
      } catch (error) {
        if (performance.now() >= deadline) throw error;
        await sleep(RETRY_EVERY_MS);
      }
    }
  }

  async #apply(session: Session, wanted: readonly Entry[]): Promise<void> {
    const before = session.own;
    // This throws for an entry that is too large, and has to do so before anything is taken.
    for (const put of wanted) session.announcement({ put });

    const releases = this.#releasesFor(wanted);
    const own: Entry[] = [];
    for (const entry of wanted) {
      const isNew = entry.held && !this.#taken.has(entry.id);
      const isRefused = isNew && !(await this.#take(session, entry, releases.splice(0)));
      own.push(
        isRefused ? (before.find(({ id }) => id === entry.id) ?? { ...entry, held: false }) : entry,
      );
    }
    session.own = own;

    const known = new Set(before.map((entry) => JSON.stringify(entry)));
    const news: Message[] = [
      ...before
        .filter(({ id }) => !own.some((entry) => entry.id === id))
        .map(({ id }) => ({ drop: id })),
      ...own.filter((entry) => !known.has(JSON.stringify(entry))).map((put) => ({ put })),
    ];
    if (news.length > 0) {
      await session.select([...releases, ...news.map((message) => session.announcement(message))]);
    }
  }

  #releasesFor(wanted: readonly Entry[]): string[] {
    return [...this.#taken].flatMap(([id, locks]) => {
      const entry = wanted.find((candidate) => candidate.id === id);
      const kept = locks.filter(({ resource }) => entry && claimOn(entry, resource));
      if (entry) this.#taken.set(id, kept);
      else this.#taken.delete(id);
      return locks.filter((lock) => !kept.includes(lock)).flatMap(({ release }) => release);
    });
  }

  /** Takes all of the entry's locks, or none. */
  async #take(session: Session, entry: Entry, releaseFirst: readonly string[]): Promise<boolean> {
    const locks = entry.claims.map((claim) =>
      advisoryLocksFor(this.#namespace, entry, claim, session.others),
    );
    const [, taken = [], checks = []] = await session.select(
      releaseFirst,
      locks.flatMap(({ take }) => take),
      locks.map(({ check }) => check),
    );
    if ([...taken, ...checks].every(Boolean)) {
      this.#taken.set(entry.id, locks);
      return true;
    }
    await session.select(
      locks.flatMap(({ release }) => release).filter((_, index) => taken[index]),
    );
    return false;
  }
}
