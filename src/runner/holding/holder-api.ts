import type { Slot } from '../../common/claim';
import { resourceOf, type Settings } from '../../common/config/settings';
import { LanesError } from '../../common/errors';
import { slotSpecific } from '../../common/other-slots';
import type { HolderApi } from '../../protocol/runner-worker';
import { fromPlainError } from '../../support/errors';
import type { NamedJob } from './dispatcher';
import type { Holder } from './holder';

/** Answers a running file, but for `arrive`, which depends on how the file was let in. */
export function holderApi<J extends NamedJob>(
  holder: Holder<J>,
  settings: Settings,
): Omit<HolderApi, 'arrive'> {
  return {
    ask: (claims, parent, title) => holder.ask(claims, parent, title),
    release: (id) => holder.release(id),
    fail: (error) => holder.stop(fromPlainError(error)),
    noteProcess: (pid, isRunning) => holder.processes.note(pid, isRunning),
    checkOverwritten: (slot, names) => checkOverwritten(settings, slot, names),
  };
}

async function checkOverwritten(settings: Settings, slot: Slot, names: string[]): Promise<void> {
  const lost = await slotSpecific(resourceOf(settings, slot.resource), slot, names);
  if (lost.length === 0) return;
  throw new LanesError(
    `This file holds slot ${slot.slot} of "${slot.resource}", but ${lost.join(' and ')} was overwritten as it loaded, ` +
      'so it could share an instance with other files. Look for a .env file that is loaded with `override: true`, ' +
      'or an assignment in a setup file, and let the value that is already set win.',
  );
}
