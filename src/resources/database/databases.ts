import type { HookContext } from '../../model/hooks';
import { ignore } from '../../support/async';
import { getOrCreate } from '../../support/collections';
import { dropError } from '../../support/errors';
import { randomId } from '../../support/hash';
import { databaseIn, portIn } from '../../support/urls';
import { Clone } from './clone';
import { signed } from './names';
import type { DatabaseConfig } from './options';
import type { Source } from './server';
import type { SlotDatabase } from './stand-ins';
import { draftOf, openTemplate, sweep, sweepDerived, type Template } from './template';

/**
 * The databases of one resource on one server. Their names carry an id of this process, so runs that
 * share a server but no lock store cannot touch each other's.
 */
export class Databases {
  readonly source: Source;
  readonly #resetsEachFile: boolean;
  readonly #clones = new Map<number, Clone>();
  /** The slots in use, each with the template that its database was last made from. */
  readonly #madeFrom = new Map<number, Template | undefined>();
  #opening: Promise<Template> | undefined;
  /** A slot may be set up again while the last one's draft is still being dropped. */
  #closing: Promise<void> | undefined;
  readonly #dropping = new Set<Promise<unknown>>();
  #hasFailed = false;

  constructor(source: Omit<Source, 'run'>, fresh: DatabaseConfig['fresh']) {
    this.source = { ...source, run: signed(randomId()) };
    this.#resetsEachFile = fresh !== 'run';
  }

  describe(slot: number): SlotDatabase {
    const { url, engine } = this.source;
    const { name } = this.#cloneOf(slot);
    const template = this.#resetsEachFile ? this.#madeFrom.get(slot)?.name : undefined;
    const port = portIn(url, engine.ports);
    return { type: engine.type, name, base: databaseIn(url), port, template };
  }

  /** If making the template fails, only the slots that were waiting for that attempt fail. */
  async setUp(context: HookContext): Promise<Template> {
    await this.#closing;
    if (!this.#madeFrom.has(context.slot)) this.#madeFrom.set(context.slot, undefined);
    const opening = (this.#opening ??= openTemplate(this.source, context));
    let template: Template | undefined;
    try {
      template = await opening;
    } finally {
      this.#hasFailed = !template;
      if (this.#opening === opening && (template?.server.isBroken ?? true)) {
        this.#opening = undefined;
      }
    }
    return template.server.isBroken ? this.setUp(context) : template;
  }

  async reset(context: HookContext): Promise<void> {
    const { slot } = context;
    const template = await this.setUp(context);
    if (!this.#resetsEachFile && this.#madeFrom.get(slot) === template) return;
    await this.#cloneOf(slot).reset(template.name, this.#resetsEachFile);
    this.#madeFrom.set(slot, template);
  }

  async tearDown({ slot }: HookContext): Promise<void> {
    // If nothing was made, the server may be out of reach.
    const isUntouched = this.#hasFailed && !this.#madeFrom.get(slot);
    const dropping = isUntouched ? Promise.resolve() : this.#cloneOf(slot).drop();
    const dropped: Promise<unknown> = dropping
      .catch(ignore)
      .then(() => this.#dropping.delete(dropped));
    this.#dropping.add(dropped);
    this.#madeFrom.delete(slot);
    if (this.#madeFrom.size > 0 || this.#hasFailed) return dropping;
    const closing = this.#close();
    this.#closing = closing.catch(ignore);
    await Promise.allSettled([dropping, closing]);
    await Promise.all([dropping, closing]);
  }

  async #close(): Promise<void> {
    const { engine, url, run, copy = false } = this.source;
    const opening = this.#opening;
    this.#opening = undefined;
    const kept = (await opening?.catch(dropError))?.server;
    const server = kept && !kept.isBroken ? kept : await engine.connect(url, copy);
    try {
      // The draft is dropped together with the slots. PostgreSQL ends each drop with a checkpoint,
      // which would otherwise write the draft to disk.
      await server.drop(draftOf(this.source));
      await Promise.all(this.#dropping);
      await sweep(this.source, server, (mark) => mark.kind === 'run' && mark.run !== run);
      await sweepDerived(server, run);
    } finally {
      await server.close();
    }
  }

  #cloneOf(slot: number): Clone {
    return getOrCreate(this.#clones, slot, () => new Clone(this.source, slot));
  }
}
