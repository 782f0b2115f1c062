/** A server at its memory limit evicts keys of any database, so nothing of ours may take it there. */
import type { Limit } from '../../model/hooks';
import { LanesError } from '../../support/messages';
import { formatBytes } from '../../support/text';
import { USABLE_SHARE } from '../room';
import type { Client } from './client';

/** Keys on their way in or out also fill the server's buffers, which grow by doubling. */
const IN_TRANSIT = 3;

export class Memory {
  readonly used: number;
  readonly #limit: number;

  static async of(client: Client): Promise<Memory> {
    return new Memory(String(await client.send('INFO', 'memory')));
  }

  private constructor(info: string) {
    const field = (name: string): number =>
      Number(new RegExp(`^${name}:(\\d+)`, 'm').exec(info)?.[1]);
    this.used = field('used_memory') || 0;
    this.#limit = field('maxmemory') || field('total_system_memory') || Infinity;
  }

  /** The limit for slots of this size, whose keys are moved in batches of at most `batchBytes`. */
  limitFor(bytes: number, batchBytes: number): Limit {
    const free = this.#limit * USABLE_SHARE - this.used - batchBytes * IN_TRANSIT;
    return {
      slots: bytes === 0 ? Infinity : Math.floor(free / bytes),
      reason: this.#reason(`A copy of the keys needs ${formatBytes(bytes)}`),
    };
  }

  hasRoomToMove(bytes: number): boolean {
    return this.used + bytes * IN_TRANSIT <= this.#limit * USABLE_SHARE;
  }

  checkRoomToMove(bytes: number): void {
    if (this.hasRoomToMove(bytes)) return;
    throw new LanesError(
      this.#reason(`Copying the next keys needs ${formatBytes(bytes * IN_TRANSIT)}`),
    );
  }

  #reason(need: string): string {
    return (
      `${need}, and Redis already uses ${formatBytes(this.used)} of its ${formatBytes(this.#limit)}. ` +
      "At its limit it would evict keys. Raise maxmemory, or set server: 'own' or copy: false."
    );
  }
}
