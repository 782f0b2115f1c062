import { LanesError } from '../support/messages';
import { discoverCommandLine } from './commands';
import { renderChanges } from './render';
import { History } from './write/history';

/** `discover --undo`. It gives the exit code. */
export function undo({ json = false, verbose = false }): number {
  const edits = new History().lastRun();
  if (!edits) {
    throw new LanesError(
      'There is nothing to undo, since discover --write has changed nothing in this package of this checkout. For edits that were made elsewhere, use git.',
    );
  }
  const undone = edits.undo();
  const lines = [
    renderChanges('Undone:', undone, verbose),
    edits.count > 0 &&
      'The lanes stay too, since the tests would otherwise run in parallel without them. ' +
        `Put that setting back by hand, and then run: ${discoverCommandLine(['--undo'])}`,
  ];
  console.log(
    json
      ? JSON.stringify({ undone, kept: edits.changes }, null, 2)
      : lines.filter(Boolean).join('\n'),
  );
  return edits.hasLeftAny ? 1 : 0;
}
