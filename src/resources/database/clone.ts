import { debug } from '../../support/debug';
import { dropError, orElse } from '../../support/errors';
import { databaseIn } from '../../support/urls';
import { derivedName, type Mark, nameOfSlot } from './names';
import type { Server, Source } from './server';

/** One slot's database. It has a connection of its own, so that slots reset side by side. */
export class Clone {
  readonly name: string;
  readonly #next: string;
  readonly #old: string;
  readonly #mark: Mark;
  readonly #source: Source;
  #server: Server | undefined;
  /** Settles when the work between two resets is done, with whether the next copy is ready. */
  #hasNext = Promise.resolve(false);

  constructor(source: Source, slot: number) {
    const [base, run] = [databaseIn(source.url), source.run];
    this.name = nameOfSlot(base, run, slot);
    this.#next = derivedName(base, `${run}_${slot}_next`);
    this.#old = derivedName(base, `${run}_${slot}_old`);
    this.#mark = { kind: 'run', run };
    this.#source = source;
  }

  /** With `prepareNext`, the copy for the next reset is made while the slot is in use. */
  async reset(template: string | undefined, prepareNext: boolean): Promise<void> {
    if (template === undefined) return this.#withServer((server) => server.drop(this.name));
    const hasNext = await this.#hasNext;
    this.#hasNext = Promise.resolve(false);
    await this.#withServer(async (server) => {
      const isSwapped =
        hasNext && (await succeeds(server.swap?.(this.#old, this.name, this.#next)));
      if (!isSwapped) await this.#makeAnew(server, this.name, template);
      if (!prepareNext || !server.swap) return;
      this.#hasNext = succeeds(
        this.#makeAnew(server, this.#next, template).then(() => server.drop(this.#old)),
      );
    });
  }

  async drop(): Promise<void> {
    await this.#hasNext;
    this.#hasNext = Promise.resolve(false);
    await this.#withServer(async (server) => {
      for (const name of [this.name, this.#next, this.#old]) await server.drop(name);
    }).finally(() => this.#close());
  }

  async #close(): Promise<void> {
    await this.#server?.close().catch(dropError);
    this.#server = undefined;
  }

  async #makeAnew(server: Server, name: string, template: string): Promise<void> {
    debug.copy?.(`database ${template} to ${name}`);
    await server.drop(name);
    await server.copy(template, name, this.#mark);
    if (!this.#source.durable) await server.makeDisposable?.(name);
  }

  /** Retries on a new connection, since a restart of the server may show only at the first query. */
  async #withServer(work: (server: Server) => Promise<void>): Promise<void> {
    const known = this.#server;
    try {
      if (known && !known.isBroken) return await work(known);
    } catch (error) {
      if (!known?.isBroken) throw error;
    }
    const { engine, url, copy = false } = this.#source;
    return work((this.#server = await engine.connect(url, copy)));
  }
}

async function succeeds(work: Promise<void> | undefined): Promise<boolean> {
  return work?.then(() => true).catch(orElse(false)) ?? false;
}
