/**
 * Roles and the like belong to the whole server, so no slot has its own. Where each file creates one that
 * is missing, two slots on a new server would both try. So such statements take turns.
 */
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { block, now } from '../../support/async';
import { debug } from '../../support/debug';
import { tryTurn } from '../../support/turns';
import type { SlotDatabase } from './stand-ins';

const POLL_MS = 5;
const LONGEST_WAIT_MS = 30_000;
/** Code that has asked whether a role exists gets this long to create it. */
const GRACE_MS = 100;

/** This process's turn on each server, with the sessions whose statement or transaction has yet to end. */
const turns = new Map<string, { busy: Set<object>; end(): void; timer?: NodeJS.Timeout }>();

/**
 * Blocks until it is this session's turn, since the statement is being written. Returns a function
 * to call once the session is idle.
 */
export function takeTurn(session: object, { type, port, name }: SlotDatabase): () => void {
  const mark = join(tmpdir(), `jest-lanes-turn-${process.getuid?.() ?? ''}-${type}-${port}`);
  const turn = turns.get(mark) ?? { busy: new Set(), end: waitFor(mark, name) };
  turns.set(mark, turn);
  clearTimeout(turn.timer);
  turn.busy.add(session);
  return () => {
    if (!turn.busy.delete(session) || turn.busy.size > 0) return;
    turn.timer = setTimeout(() => turns.delete(mark) && turn.end(), GRACE_MS).unref();
  };
}

/** A file may run its migration in a child process and wait for it, so all processes of one slot share a turn. */
function waitFor(mark: string, party: string): () => void {
  debug.wait?.(`a statement of "${party}" on the whole server takes its turn`);
  for (const until = now() + LONGEST_WAIT_MS; ; block(POLL_MS)) {
    const end = tryTurn(mark, { until, party });
    if (!end) continue;
    // A migration's own process may exit before the grace period is over.
    process.once('exit', end);
    return () => {
      process.off('exit', end);
      end();
    };
  }
}
