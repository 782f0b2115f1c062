import type { Claim } from '../../model/claim';
import { resourceOf, type Settings } from '../../model/settings';
import type { Grant } from '../../protocol/runner-worker';
import { deferred } from '../../support/async';
import { messageOf } from '../../support/errors';
import { LanesError, warn } from '../../support/messages';
import { Dispatcher } from './dispatcher';
import { Holder } from './holder';
import { Slots } from './slots';

/** Holds claims for one file or command, outside a run of ours. `end` rejects if that is to count as failed. */
export async function holdAlone(
  settings: Settings,
  label: string,
  claims: readonly Claim[],
  stopping = new AbortController().signal,
): Promise<{ holder: Holder; grant: Grant; end: () => Promise<void> }> {
  const slots = new Slots(settings);
  await slots.fit(claims);
  const job = { name: label, claims, isolated: false, preload: false, cost: 1, measured: false };
  const capacityOf = (resource: string): number => resourceOf(settings, resource).capacity;
  const dispatcher: Dispatcher = new Dispatcher([job], { workers: 1, capacityOf, stopping });
  const [begun, ended] = [deferred<Holder>(), deferred()];
  const running = dispatcher.run([job], (file, cancelled) => {
    begun.resolve(new Holder(file, label, cancelled, { settings, dispatcher, slots }));
    return ended.promise;
  });
  const holder = await begun.promise;

  const release = async (): Promise<unknown[]> => {
    await holder.releaseAll();
    ended.resolve();
    await running;
    const failures = await slots.close();
    for (const error of failures) warn(messageOf(error));
    return failures;
  };
  const end = async (): Promise<void> => {
    const failures = await release();
    holder.lost.throwIfAborted();
    if (slots.failedTeardowns.length > 0) {
      throw new LanesError('A teardown hook failed; its error is above.');
    }
    if (failures.length > 0) throw new LanesError('An original has changed, as described above.');
  };
  try {
    await holder.lock();
    return { holder, grant: holder.processes.mark(await holder.prepare()), end };
  } catch (error) {
    await release();
    throw error;
  }
}
