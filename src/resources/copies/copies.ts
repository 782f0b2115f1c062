import type { HookContext } from '../../model/hooks';
import { ignore, onAll } from '../../support/async';
import { debug } from '../../support/debug';
import { dropError } from '../../support/errors';
import { isAbandoned, isCopy, namesOfCopies } from './names';
import type { CopyingServer, Restore } from './server';

/** The copies of one original, and their template. */
export class Copies {
  readonly original: string;
  readonly nameOf: (slot: number) => string;
  readonly #server: CopyingServer;
  readonly #isCopied: boolean;
  readonly #slotsInUse = new Set<number>();
  #template: Promise<Restore> | undefined;
  /** A slot may be set up again while the last template is still being dropped. */
  #closing: Promise<void> | undefined;

  constructor(server: CopyingServer, original: string, isCopied: boolean) {
    this.original = original;
    this.nameOf = namesOfCopies(original);
    this.#server = server;
    this.#isCopied = isCopied;
  }

  /** The first slot makes the template. If that fails, the next one tries again. */
  async setUp({ slot, resource }: HookContext): Promise<Restore> {
    await this.#closing;
    this.#slotsInUse.add(slot);
    this.#template ??= this.#makeTemplate(resource).catch(async (error: unknown) => {
      await dropCopies(this.#server, [this.nameOf(0)]).catch(dropError);
      this.#template = undefined;
      throw error;
    });
    return this.#template;
  }

  async restore(context: HookContext, name = this.nameOf(context.slot)): Promise<void> {
    const restore = await this.setUp(context);
    await restore(name);
    debug.copy?.(`"${this.original}" to "${name}"`);
  }

  /** The template goes with the last slot. */
  async tearDown({ slot }: HookContext): Promise<void> {
    if (!this.#slotsInUse.delete(slot)) return;
    const isLast = this.#slotsInUse.size === 0;
    const dropping = dropCopies(this.#server, (isLast ? [slot, 0] : [slot]).map(this.nameOf));
    if (isLast) [this.#template, this.#closing] = [undefined, dropping.catch(ignore)];
    await dropping;
  }

  async #makeTemplate(resource: string): Promise<Restore> {
    const [server, original] = [this.#server, this.original];
    // Another user's copy may be out of reach, and this run does not depend on it.
    const sweeping = server
      .names()
      .then((names) => dropCopies(server, names.filter(isAbandoned)))
      .catch(dropError);
    return server
      .makeTemplate({ resource, original, isCopied: this.#isCopied, name: this.nameOf(0) })
      .finally(() => sweeping);
  }
}

/** Every drop goes through here, so that nothing but a copy is ever dropped. */
export async function dropCopies(server: CopyingServer, names: readonly string[]): Promise<void> {
  await onAll(names.filter(isCopy), (name) => server.drop(name));
}
