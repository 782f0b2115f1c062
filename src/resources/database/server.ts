import type { HookContext, SlotVariables } from '../../model/hooks';
import type { Digests } from '../digests';
import type { Service } from '../kind';
import type { Mark } from './names';
import type { DatabaseConfig } from './options';
import type { Wire } from './session';

/** One kind of database server. */
export interface Engine extends Service {
  wire: Wire;
  /** With `copies`, the database in `url` is going to be copied. */
  connect(url: string, copies: boolean): Promise<Server>;
  /** Resolves to undefined if the database in `url` does not exist. */
  inspect(url: string): Promise<Inspector | undefined>;
}

/** One database of a resource, and how its template is made. */
export interface Source extends Pick<DatabaseConfig, 'copy' | 'migrate' | 'inputs' | 'durable'> {
  engine: Engine;
  url: string;
  run: string;
  /** The variables that a test file would have on this database. */
  variablesOn(database: string, context: HookContext): Promise<SlotVariables>;
}

/** A connection that only reads an original. */
export interface Inspector {
  /** Each table whose rows can be read, with its size in bytes. */
  sizes(): Promise<Map<string, number>>;
  /** It reads the rows of the `scanned` tables. For the others it goes by the server's statistics. */
  digests(scanned: ReadonlySet<string>): Promise<Digests>;
  close(): Promise<void>;
}

/** One connection, for making and dropping databases. Its locks end with it. */
export interface Server {
  readonly isBroken: boolean;
  /** Keeps `ifUnused` away from a run's databases, or from a template. */
  use(runOrTemplate: string): Promise<void>;
  ifUnused(runOrTemplate: string, work: () => Promise<void>): Promise<void>;
  /** Waits for any other session that builds this template. */
  building<T>(template: string, work: () => Promise<T>): Promise<T>;
  /** The other databases of the server, each with the text that may be its mark. */
  others(): Promise<{ name: string; text?: string | null | undefined }[]>;
  /** The owner and collation of a database, or those that `create` would give a new one. */
  traits(name?: string): Promise<string | undefined>;
  /** Creates an empty database with the collation of the one in `url`. */
  create(name: string, mark: Mark): Promise<void>;
  copy(source: string, name: string, mark: Mark): Promise<void>;
  /**
   * Lets commits in this database return before they reach the disk, if the server can do that for
   * one database.
   */
  makeDisposable?(name: string): Promise<void>;
  hasBase(): Promise<boolean>;
  /** How many connections this user could have in all, if nobody else opened one. */
  connectionsLeft(): Promise<number>;
  /** The size of the base, and the server's data folder if the user may know it. */
  storage(): Promise<{ bytes: number; folder: string | undefined }>;
  /** Rejects if the user is known not to be allowed to copy the base. */
  checkMayCopy(): Promise<void>;
  /** Copies the database in `url`, which others may be using. */
  copyBase(name: string, mark: Mark, signal: AbortSignal): Promise<void>;
  /** Describes anything in the draft that would lead its users to one of these originals. */
  wayOut(draft: string, originals: readonly string[]): Promise<string | undefined>;
  /** Makes a draft the template `name`, which counts as one only once it is complete. */
  publish(draft: string, name: string, mark: Mark): Promise<void>;
  /** Renames `name` to `old`, and `next` to `name`, where the server can rename. */
  swap?(old: string, name: string, next: string): Promise<void>;
  /**
   * Drops the database, ending any connection to it. With `run`, it may also be one that this run's
   * tests have named after a slot.
   */
  drop(name: string, run?: string): Promise<void>;
  close(): Promise<void>;
}
