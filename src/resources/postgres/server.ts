import type { Socket } from 'node:net';
import type { Client } from 'pg';
import { codeOf, dropError, messageOf } from '../../support/errors';
import { LanesError } from '../../support/messages';
import { advisoryKey, connect, isDirect } from '../../support/postgres-client';
import { databaseIn, describeServer, urlOf } from '../../support/urls';
import { checkIsOurs, type Mark, markText } from '../database/names';
import { Queries } from '../database/queries';
import type { Server } from '../database/server';
import { linkToAny } from './links';
import { copyProperties, localeOf, type Sql } from './properties';
import { endSessions, waitUntilUnused } from './sessions';

/** The setting that a resource's URL comes from, for messages. */
export const NEEDED_BY = 'postgres({ url })';

const INSUFFICIENT_PRIVILEGE = '42501';
const COMMENT = "shobj_description(oid, 'pg_database') as text";

export class PostgresServer implements Server, Sql {
  readonly #client: Client;
  readonly #queries: Queries;
  readonly #url: string;
  readonly #base: string;

  static async connect(url: string, copies: boolean): Promise<Server> {
    // A connection to a database keeps other runs from copying it.
    const aside = copies && (await connect(urlOf(url, 'postgres'), NEEDED_BY).catch(dropError));
    const client = aside || (await connect(url, NEEDED_BY));
    return new PostgresServer(client, url);
  }

  private constructor(client: Client, url: string) {
    this.#client = client;
    this.#url = url;
    this.#base = databaseIn(url) || (client.user ?? '');
    this.#queries = new Queries(client, client.connection.stream as Socket);
  }

  get isBroken(): boolean {
    return this.#queries.isBroken;
  }

  async query<Row = unknown>(text: string, values?: unknown[]): Promise<Row[]> {
    return (await this.#queries.run(() => this.#client.query(text, values))).rows as Row[];
  }

  readonly id = (name: string): string => this.#client.escapeIdentifier(name);
  readonly literal = (text: string): string => this.#client.escapeLiteral(text);

  async use(runOrTemplate: string): Promise<void> {
    await this.query(`select pg_advisory_lock_shared(${advisoryKey('use', runOrTemplate)})`);
  }

  /** Advisory locks belong to one database, so this also looks at those taken through another. */
  async ifUnused(runOrTemplate: string, work: () => Promise<void>): Promise<void> {
    const key = advisoryKey('use', runOrTemplate);
    const holders = `select from pg_locks where locktype = 'advisory' and objsubid = 1 and classid = ${key >> 32n} and objid = ${key & 0xffffffffn}`;
    const [row] = await this.query<{ taken: boolean }>(
      `select case when exists (${holders}) then false else pg_try_advisory_lock(${key}) end as taken`,
    );
    if (row?.taken) await this.#thenUnlock(key, work);
  }

  async building<T>(template: string, work: () => Promise<T>): Promise<T> {
    const key = advisoryKey('build', template);
    await this.query(`select pg_advisory_lock(${key})`);
    return this.#thenUnlock(key, work);
  }

  others(): ReturnType<Server['others']> {
    return this.query(
      `select datname as name, ${COMMENT} from pg_database where datname not in (current_database(), $1)`,
      [this.#base],
    );
  }

  async traits(name?: string): Promise<string | undefined> {
    const locale = await localeOf(this, name ?? this.#base);
    const [role] = name ? [] : await this.query<{ name: string }>('select current_user as name');
    return locale && `${role?.name ?? locale.owner} ${locale.clauses}`;
  }

  async create(name: string, mark: Mark): Promise<void> {
    const wanted = (await localeOf(this, this.#base))?.clauses;
    const isUsual = !wanted || wanted === (await localeOf(this, 'template1'))?.clauses;
    await this.#create(name, isUsual ? '' : `template template0 ${wanted}`, mark);
  }

  async copy(source: string, name: string, mark: Mark): Promise<void> {
    // An application that connects as the owner needs to own the copy too.
    const [found] = await this.query<{ owner: string }>(
      "select datdba::regrole::text as owner from pg_database where datname = $1 and pg_has_role(datdba, 'usage')",
      [source],
    );
    const owner = found ? `owner ${found.owner}` : '';
    await this.#create(name, `template ${this.id(source)} ${owner}`, mark);
    await copyProperties(this, source, name);
  }

  async makeDisposable(name: string): Promise<void> {
    await this.query(`alter database ${this.id(name)} set synchronous_commit = off`);
  }

  async hasBase(): Promise<boolean> {
    return (await localeOf(this, this.#base)) !== undefined;
  }

  async connectionsLeft(): Promise<number> {
    const others = 'select count(*) from pg_stat_activity where pid <> pg_backend_pid()';
    const [row] = await this.query<{ count: string }>(
      `select least(
         current_setting('max_connections')::int - (${others} and datid is not null and usesysid is not null)
           - case when rolsuper then 0 else current_setting('superuser_reserved_connections')::int end,
         case when rolconnlimit >= 0 and not rolsuper then rolconnlimit - (${others} and usesysid = r.oid) end
       ) as count from pg_roles r where rolname = session_user`,
    );
    return Number(row?.count);
  }

  async storage(): Promise<{ bytes: number; folder: string | undefined }> {
    const [row] = await this.query<{ bytes: string; folder: string | null }>(
      `select pg_database_size(oid) as bytes, (select setting from pg_settings where name = 'data_directory') as folder
       from pg_database where datname = $1`,
      [this.#base],
    );
    return { bytes: Number(row?.bytes ?? 0), folder: row?.folder ?? undefined };
  }

  async checkMayCopy(): Promise<void> {
    await this.#checkIsNoPooler();
    const [role] = await this.query<{ name: string; may: boolean }>(
      `select rolname as name, rolsuper or rolcreatedb and not exists (
         select from pg_database where datname = $1 and not pg_has_role(datdba, 'usage')) as may
       from pg_roles where rolname = current_user`,
      [this.#base],
    );
    if (!role?.may) {
      throw new LanesError(`the role ${role?.name} needs CREATEDB, and has to own "${this.#base}"`);
    }
  }

  async copyBase(name: string, mark: Mark, signal: AbortSignal): Promise<void> {
    await waitUntilUnused(this, this.#base, signal).catch(async (error: unknown) => {
      if (!signal.aborted) await this.#checkIsNoPooler();
      throw error;
    });
    await this.copy(this.#base, name, mark);
  }

  async wayOut(draft: string, originals: readonly string[]): Promise<string | undefined> {
    const client = await connect(urlOf(this.#url, draft), NEEDED_BY);
    return linkToAny(client, originals).finally(() => client.end());
  }

  async publish(draft: string, name: string, mark: Mark): Promise<void> {
    // A connection to a template, such as one of a migration's child process, would block every copy.
    await this.query(`alter database ${this.id(draft)} allow_connections false`);
    await endSessions(this, draft);
    const rename = name === draft ? '' : `${this.#rename(draft, name)}; `;
    await this.query(rename + this.#comment(name, mark));
  }

  async swap(old: string, name: string, next: string): Promise<void> {
    await endSessions(this, name);
    await this.query(`${this.#rename(name, old)}; ${this.#rename(next, name)}`);
  }

  async drop(name: string, run?: string): Promise<void> {
    const [found] = await this.query<{ text: string | null }>(
      `select ${COMMENT} from pg_database where datname = $1`,
      [name],
    );
    if (!found) return;
    checkIsOurs(databaseIn(this.#url), name, found.text, run);
    await endSessions(this, name);
    await this.query(`drop database if exists ${this.id(name)}`);
  }

  close(): Promise<void> {
    return this.#queries.close();
  }

  async #checkIsNoPooler(): Promise<void> {
    const [row] = await this.query<{ pid: number }>('select pg_backend_pid() as pid');
    if (isDirect(this.#client, row?.pid)) return;
    throw new LanesError(
      `${describeServer(this.#url)} is behind a pooler such as PgBouncer, whose open connections keep PostgreSQL from copying it. Have the tests connect to the server itself`,
    );
  }

  async #create(name: string, clauses: string, mark: Mark): Promise<void> {
    await this.query(`create database ${this.id(name)} ${clauses}`).catch((error: unknown) => {
      if (codeOf(error) !== INSUFFICIENT_PRIVILEGE) throw error;
      throw new LanesError(
        `${messageOf(error)}. The role in ${NEEDED_BY} needs CREATEDB, and has to own a database to copy it.`,
      );
    });
    await this.query(this.#comment(name, mark));
  }

  #thenUnlock<T>(key: bigint, work: () => Promise<T>): Promise<T> {
    return work().finally(() => this.query(`select pg_advisory_unlock(${key})`).catch(dropError));
  }

  #rename(from: string, to: string): string {
    return `alter database ${this.id(from)} rename to ${this.id(to)}`;
  }

  #comment(name: string, mark: Mark): string {
    return `comment on database ${this.id(name)} is ${this.literal(markText(mark))}`;
  }
}
