import { setTimeout as sleep } from 'node:timers/promises';
import { oneTo } from '../../support/collections';
import { codeOf, dropError, messageOf } from '../../support/errors';
import { hashOf } from '../../support/hash';
import { LanesError } from '../../support/messages';
import { databaseIn, urlOf } from '../../support/urls';
import { checkIsOurs, type Mark, markOf, markText, patternOfNames } from '../database/names';
import type { Server } from '../database/server';
import { Connection, id } from './connection';
import { MARK_TABLE, wayOut } from './contents';
import { copyContents } from './copy';
import { pauseEvents, type Stage } from './events';
import { checkAllIsVisible } from './grants';

/** MySQL has no shared locks. So a user takes one of this many, and whoever drops takes them all. */
const MAX_USERS = 64;

export class MysqlServer implements Server {
  readonly #sql: Connection;
  readonly #base: string;
  readonly #inUse = new Set<string>();

  static async connect(url: string, copies: boolean): Promise<Server> {
    // The original need not exist, since the test files may create it themselves.
    return new MysqlServer(await Connection.open(copies ? urlOf(url, '') : url), databaseIn(url));
  }

  private constructor(sql: Connection, base: string) {
    this.#sql = sql;
    this.#base = base;
  }

  get isBroken(): boolean {
    return this.#sql.isBroken;
  }

  async use(runOrTemplate: string): Promise<void> {
    this.#inUse.add(runOrTemplate);
    for (; ; await sleep(50)) {
      for (const lock of locksOf(runOrTemplate)) if (await this.#lock([lock], 0)) return;
    }
  }

  async ifUnused(runOrTemplate: string, work: () => Promise<void>): Promise<void> {
    // MySQL grants a lock again to a session that already has it.
    if (this.#inUse.has(runOrTemplate)) return;
    const locks = locksOf(runOrTemplate);
    try {
      if (await this.#lock(locks, 0)) await work();
    } finally {
      await this.#unlock(locks);
    }
  }

  async building<T>(template: string, work: () => Promise<T>): Promise<T> {
    const lock = lockName('build', template);
    while (!(await this.#lock([lock], 60))) continue;
    return work().finally(() => this.#unlock([lock]));
  }

  async others(): ReturnType<Server['others']> {
    const all = await this.#sql.query<{ name: string; text?: string | undefined }>(
      'select schema_name as name from information_schema.schemata',
    );
    for (const database of all.filter(({ name }) => markOf(this.#base, name))) {
      const [table] = await this.#sql.query<{ text: string }>(
        'select table_comment as text from information_schema.tables where table_schema = ? and table_name = ?',
        [database.name, MARK_TABLE],
      );
      database.text = table?.text;
    }
    return all;
  }

  async traits(name = this.#base): Promise<string> {
    const [user] = await this.#sql.query<{ name: string }>('select current_user() as name');
    return `${user?.name} ${await this.#collationOf(name)}`;
  }

  /** Its name is its mark, since only MariaDB has comments on databases. */
  async create(name: string, _: Mark, like = this.#base): Promise<void> {
    const statement = `create database ${id(name)} ${await this.#collationOf(like)}`;
    await this.#sql.query(statement).catch((error: unknown) => {
      if (codeOf(error) !== 'ER_DBACCESS_DENIED_ERROR') throw error;
      const pattern = patternOfNames(this.#base);
      throw new LanesError(
        `${messageOf(error)}. Let the user in mysql({ url }) make copies: GRANT ALL ON ${id(pattern)}.* TO <user>`,
      );
    });
  }

  copy(source: string, name: string, mark: Mark): Promise<void> {
    return this.#copy(source, name, mark, 'template to slot');
  }

  async hasBase(): Promise<boolean> {
    if (!this.#base) throw new LanesError('mysql(): with `copy`, `url` has to name a database.');
    // The server hides a database on which the user has no rights.
    await this.checkMayCopy();
    return (await this.#collationOf(this.#base)) !== '';
  }

  async connectionsLeft(): Promise<number> {
    const [[all], [limits]] = await Promise.all([
      this.#sql.query<{ Value: string }>("show global status like 'Threads_connected'"),
      this.#sql.query<{ ofServer: number; ofUser: number; own: number }>(
        `select @@max_connections as ofServer, @@max_user_connections as ofUser, count(*) as own
         from information_schema.processlist where user = substring_index(user(), '@', 1)`,
      ),
    ]);
    const { ofServer = 0, ofUser = 0, own = 0 } = limits ?? {};
    return 1 + Math.min(ofServer - Number(all?.Value), ofUser > 0 ? ofUser - own : Infinity);
  }

  async storage(): Promise<{ bytes: number; folder: string | undefined }> {
    await this.#sql.refreshStatistics();
    const [row] = await this.#sql.query<{ bytes: string | null; folder: string }>(
      'select sum(data_length + index_length) as bytes, @@datadir as folder from information_schema.tables where table_schema = ?',
      [this.#base],
    );
    return { bytes: Number(row?.bytes), folder: row?.folder };
  }

  checkMayCopy(): Promise<void> {
    return checkAllIsVisible(this.#sql, this.#base);
  }

  async copyBase(name: string, mark: Mark): Promise<void> {
    await this.#copy(this.#base, name, mark, 'base to draft');
  }

  wayOut(draft: string, originals: readonly string[]): Promise<string | undefined> {
    return wayOut(this.#sql, draft, originals);
  }

  async publish(draft: string, name: string, mark: Mark): Promise<void> {
    await pauseEvents(this.#sql, draft);
    if (name === draft) return;
    await this.#copy(draft, name, mark, 'draft to template');
    await this.#sql.query(
      `create table ${id(name, MARK_TABLE)} (id int primary key) comment '${markText(mark)}'`,
    );
    await this.drop(draft);
  }

  async drop(name: string, run?: string): Promise<void> {
    if (!(await this.#collationOf(name))) return;
    checkIsOurs(this.#base, name, undefined, run);
    // An open transaction would keep DROP waiting for ever.
    const sessions = await this.#sql.query<{ id: number }>(
      'select id from information_schema.processlist where db = ? and id <> connection_id()',
      [name],
    );
    for (const session of sessions) await this.#sql.query(`kill ${session.id}`).catch(dropError);
    await this.#sql.query(`drop database if exists ${id(name)}`);
  }

  close(): Promise<void> {
    return this.#sql.close();
  }

  async #copy(from: string, to: string, mark: Mark, stage: Stage): Promise<void> {
    await this.create(to, mark, from);
    // A session that stayed in the copy would be ended with it.
    await copyContents(this.#sql, { from, to, stage }).finally(() =>
      this.#sql.query('use information_schema').catch(dropError),
    );
  }

  /** Empty if there is no such database. */
  async #collationOf(name: string): Promise<string> {
    const [found] = await this.#sql.query<{ name: string }>(
      'select default_collation_name as name from information_schema.schemata where schema_name = ?',
      [name],
    );
    return found ? `collate ${id(found.name)}` : '';
  }

  async #lock(locks: readonly string[], waitS: number): Promise<boolean> {
    const all = locks.map((lock) => `get_lock('${lock}', ${waitS})`).join(' and ');
    const [row] = await this.#sql.query<{ taken: unknown }>(`select ${all} as taken`);
    return Number(row?.taken) === 1;
  }

  async #unlock(locks: readonly string[]): Promise<void> {
    const all = locks.map((lock) => `release_lock('${lock}')`);
    await this.#sql.query(`do ${all.join()}`).catch(dropError);
  }
}

function locksOf(runOrTemplate: string): string[] {
  return oneTo(MAX_USERS).map((user) => lockName('use', runOrTemplate, user));
}

function lockName(...parts: (string | number)[]): string {
  return `jest-lanes-${hashOf(...parts).slice(0, 32)}`;
}
