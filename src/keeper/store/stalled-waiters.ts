import type { Entry } from '../../protocol/runner-keeper';
import type { View } from './ledger';
import { place } from './queue';

const TAKE_TURN_WITHIN_MS = 1000;
/** A stalled waiter is passed over for this long. It then gets another chance, in case it has resumed. */
const PASS_FOR_MS = 10_000;

/**
 * Notices waiters in other processes that could have their lock but do not take it, which means
 * that their process is suspended.
 */
export class StalledWaiters {
  readonly #dueSince = new Map<string, number>();

  /** The ledger as if they had left the queue. */
  without({ own, others }: View): View {
    const time = performance.now();
    for (const [id, since] of this.#dueSince) {
      if (time - since > PASS_FOR_MS) this.#dueSince.delete(id);
    }
    const isStalled = ({ id, held }: Entry): boolean =>
      !held && time - (this.#dueSince.get(id) ?? time) > TAKE_TURN_WITHIN_MS;
    const lively = others.filter((entry) => !isStalled(entry));
    for (const entry of lively) {
      const isDue = !entry.held && place(entry, [...own, ...lively]).blockers.length === 0;
      if (!isDue) this.#dueSince.delete(entry.id);
      else if (!this.#dueSince.has(entry.id)) this.#dueSince.set(entry.id, time);
    }
    return { own, others: lively };
  }
}
