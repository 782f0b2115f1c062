import { ignore } from '../../support/async';
import { messageOf } from '../../support/errors';
import { hashOf, randomId } from '../../support/hash';
import { withoutPasswords } from '../../support/passwords';
import type { HookContext } from '../config/types';
import { advisoryKey } from './postgres/client';
import { digestOfInputs } from './inputs';
import { databaseIn, derivedName, urlOf } from './names';
import { type Mark, Server } from './postgres/server';

export interface DatabasesOptions {
  url: string;
  migrate: ((database: { url: string }) => unknown) | undefined;
  inputs: readonly string[] | undefined;
}

/** Held by the session for as long as the run uses its databases and its template. */
interface Session {
  server: Server;
  template: string;
}

/**
 * The databases of one resource. Their names carry an id of this process, so runs that share a
 * server but no lock store cannot touch each other's.
 */
export class Databases {
  readonly #options: DatabasesOptions;
  readonly #run = randomId();
  readonly #slotsInUse = new Set<number>();
  #session: Promise<Session> | undefined;

  constructor(options: DatabasesOptions) {
    this.#options = options;
  }

  urlOf(slot: number): string {
    return urlOf(this.#options.url, this.#nameOf(slot));
  }

  async setUp(context: HookContext): Promise<Session> {
    this.#slotsInUse.add(context.slot);
    const opening = (this.#session ??= this.#open(context));
    const session = await opening;
    if (!session.server.isBroken) return session;
    if (this.#session === opening) this.#session = undefined;
    return this.setUp(context);
  }

  /** On a connection of its own, so that slots reset side by side. */
  async reset(context: HookContext): Promise<void> {
    const { template } = await this.setUp(context);
    await this.#withServer(async (server) => {
      await server.drop(this.#nameOf(context.slot));
      await server.create(this.#nameOf(context.slot), this.#runMark, template);
    });
  }

  async tearDown({ slot }: HookContext): Promise<void> {
    const session = await this.#session?.catch(() => 'failed' as const);
    // Nothing was made, and the server may be out of reach.
    if (session === 'failed') return;
    await this.#withServer(async (server) => {
      await server.drop(this.#nameOf(slot));
      this.#slotsInUse.delete(slot);
      if (this.#slotsInUse.size > 0) return;
      this.#session = undefined;
      await session?.server.close();
      await sweep(server, (mark) => mark.kind === 'run' && mark.run !== this.#run);
      await server.drop(this.#draftName);
    });
  }

  get #runMark(): Mark {
    return { kind: 'run', run: this.#run };
  }

  get #draftName(): string {
    return derivedName(this.#options.url, `${this.#run}_draft`);
  }

  #nameOf(slot: number): string {
    return derivedName(this.#options.url, `${this.#run}_${slot}`);
  }

  async #open({ resource, rootDir, signal }: HookContext): Promise<Session> {
    const { url, inputs, migrate } = this.#options;
    const identity = [databaseIn(url), resource];
    // Without inputs nothing says when a template is outdated, so it serves this run only.
    const key = inputs && hashOf(...identity, String(migrate), digestOfInputs(inputs, rootDir));
    const template = key ? derivedName(url, `template_${key.slice(0, 20)}`) : this.#draftName;
    const family = hashOf(...identity, rootDir).slice(0, 20);

    const server = await Server.connect(url);
    try {
      await server.query(
        `select pg_advisory_lock_shared(${useKey(this.#run)}), pg_advisory_lock_shared(${useKey(template)})`,
      );
      const buildKey = advisoryKey('build', template);
      await server.query(`select pg_advisory_lock(${buildKey})`);
      if (
        !(await server.marked()).some(
          ({ name, mark }) => name === template && mark.kind === 'template',
        )
      ) {
        await this.#build(
          server,
          template,
          key ? { kind: 'template', family } : this.#runMark,
          signal,
        );
      }
      await server.query(`select pg_advisory_unlock(${buildKey})`);
      await sweep(server, (mark, name) =>
        mark.kind === 'run' ? mark.run !== this.#run : mark.family === family && name !== template,
      );
      return { server, template };
    } catch (error) {
      await server.drop(this.#draftName).catch(ignore);
      await server.close();
      throw error;
    }
  }

  async #build(server: Server, template: string, mark: Mark, signal: AbortSignal): Promise<void> {
    const { url, migrate } = this.#options;
    await server.drop(template);
    await server.create(this.#draftName, this.#runMark);
    try {
      await migrate?.({ url: urlOf(url, this.#draftName) });
    } catch (error) {
      const message = `the migration failed: ${withoutPasswords(messageOf(error))}`;
      throw Object.assign(new Error(message), { stack: (error as Error | undefined)?.stack });
    }
    signal.throwIfAborted();
    await server.publish(this.#draftName, template, mark);
  }

  async #withServer(work: (server: Server) => Promise<void>): Promise<void> {
    const server = await Server.connect(this.#options.url);
    await work(server).finally(() => server.close());
  }
}

/** Shared by every session that uses the run's databases, or the template. */
function useKey(runOrTemplate: string): bigint {
  return advisoryKey('use', runOrTemplate);
}

/** Drops those of the chosen databases that no session uses. One that belongs to another role stays. */
async function sweep(
  server: Server,
  isOutdated: (mark: Mark, name: string) => boolean,
): Promise<void> {
  for (const { name, mark } of await server.marked()) {
    const key = useKey(mark.kind === 'run' ? mark.run : name);
    if (!isOutdated(mark, name) || !(await server.tryLock(key))) continue;
    await server.drop(name).catch(ignore);
    await server.query(`select pg_advisory_unlock(${key})`);
  }
}
