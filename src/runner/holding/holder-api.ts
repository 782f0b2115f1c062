import { resourceOf, type Settings } from '../../model/settings';
import type { HolderApi } from '../../protocol/runner-worker';
import { slotSpecific } from '../../resources/other-slots';
import { fromPlainError } from '../../support/errors';
import type { NamedJob } from './dispatcher';
import type { Holder } from './holder';

/** Answers the calls of a running file, except for `arrive`, which depends on how the file was started. */
export function holderApi<J extends NamedJob>(
  holder: Holder<J>,
  settings: Settings,
): Omit<HolderApi, 'arrive'> {
  return {
    ask: (request) => holder.ask(request),
    release: (id) => holder.release(id),
    hasNews: () => holder.hasNews,
    fail: (error) => holder.stop(fromPlainError(error)),
    noteProcess: (pid, isRunning) => holder.processes.note(pid, isRunning),
    slotSpecific: (slot, names) => slotSpecific(resourceOf(settings, slot.resource), slot, names),
  };
}
