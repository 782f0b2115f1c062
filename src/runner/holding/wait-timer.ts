import type { Entry, LockRequest } from '../../protocol/runner-keeper';
import { now } from '../../support/async';
import { getOrCreate } from '../../support/collections';
import { LanesError, warn } from '../../support/messages';
import { formatDuration } from '../../support/text';

const NOTICE_AFTER_MS = 2000;

/** Says whom a request is waiting for, and gives up when nothing moves. */
export class WaitTimer {
  readonly #timeoutMs: number;
  /** When each set of holders was first in the way. A lane's files all run out of time together. */
  readonly #stalledSince = new Map<string, number>();
  readonly #noticed = new Set<string>();
  readonly #waits = new Map<string, { since: number; timers: NodeJS.Timeout[] }>();

  constructor(timeoutMs: number) {
    this.#timeoutMs = timeoutMs;
  }

  /** Starts or updates the wait. Call it again whenever the blockers change. */
  wait(
    request: LockRequest,
    blockers: readonly Entry[],
    giveUp: (error: LanesError) => void,
  ): void {
    const since = this.#waits.get(request.id)?.since ?? now();
    this.end(request.id);
    const holders = blockers.filter(({ held }) => held);
    const inTheWay = holders.length > 0 ? holders : blockers;
    const stall =
      inTheWay
        .map(({ id, since, label }) => `${id} ${since} ${label}`)
        .sort()
        .join() || request.id;
    const stalledSince = getOrCreate(this.#stalledSince, stall, () => now());
    const resources = request.claims.map(({ resource }) => resource);
    const contested = resources.filter((name) =>
      inTheWay.some(({ claims }) => claims.some(({ resource }) => resource === name)),
    );
    const what = (contested.length > 0 ? contested : resources)
      .map((name) => `"${name}"`)
      .join(', ');
    const whom = `${holders.length > 0 || blockers.length === 0 ? 'held by' : 'behind'} ${describe(inTheWay)}`;

    const notice = (): void => {
      const isForeign =
        blockers.length === 0 ||
        inTheWay.some(({ pid, host }) => pid !== request.pid || host !== request.host);
      if (!isForeign || this.#noticed.has(what)) return;
      this.#noticed.add(what);
      warn(`Waiting for ${what}, ${whom}.`);
    };
    const timeOut = (): void =>
      giveUp(
        new LanesError(
          `Timed out after ${formatDuration(this.#timeoutMs)} without progress, waiting for ${what}, ${whom}. ` +
            'End that process, or raise locks.timeout. `jest-lanes status` shows who is using each resource.',
        ),
      );
    const at = (time: number, act: () => void): NodeJS.Timeout =>
      setTimeout(act, Math.max(0, time - now()));
    this.#waits.set(request.id, {
      since,
      timers: [at(since + NOTICE_AFTER_MS, notice), at(stalledSince + this.#timeoutMs, timeOut)],
    });
  }

  end(id: string): void {
    this.#waits.get(id)?.timers.forEach(clearTimeout);
    this.#waits.delete(id);
  }

  /** A grant is progress for everybody who waits for the same resources later. */
  noteProgress(blockers: readonly Entry[]): void {
    for (const stall of this.#stalledSince.keys()) {
      if (blockers.some(({ id }) => stall.includes(id))) this.#stalledSince.delete(stall);
    }
  }
}

function describe(entries: readonly Entry[]): string {
  return (
    entries.map(({ pid, host, label }) => `pid ${pid} on ${host} (${label})`).join(' and ') ||
    'another process'
  );
}
