import { sep } from 'node:path';
import { threadId } from 'node:worker_threads';
import type { Slot } from '../../model/claim';
import type { Recording } from '../../model/recording';
import {
  type Briefing,
  type ChildReport,
  REPORT,
  SharedFolder,
  SLOTS,
} from '../../protocol/worker-child';
import type { HolderView } from '../../resources/kind';
import { allKinds } from '../../resources/kinds';
import { ignore } from '../../support/async';
import { isInside } from '../../support/paths';
import { watchNetwork } from '../../watch/network';
import type { Command } from '../../watch/processes';
import { PortGuard } from '../port-guard';
import { watchNatives } from '../recording/natives';
import { Recorder } from '../recording/recorder';
import { Violations } from '../violations';
import { followChildren } from './follow';

/** Records and guards this process or thread, and sends it to its file's slots, for as long as it lives. */
export function watchAsChild(briefing: Briefing): void {
  const { guardedPorts, types, recording } = briefing;
  const folder = new SharedFolder(briefing.folder);
  let { slots } = briefing;
  const warnings: string[] = [];
  // This reports at once, since most children are killed before they exit.
  const report = (): void => {
    const { message, blame } = violations.first ?? {};
    folder.set(`${REPORT}${process.pid}-${threadId}`, {
      violation: message === undefined ? undefined : { problem: message, blame },
      warnings,
      recording: recorder && recording && withinProject(recorder.soFar(), recording.rootDir),
    } satisfies ChildReport);
  };
  const violations = new Violations(ignore, report);
  const recorder = recording && recorderOfProcess(() => slots, recording.whileLoading, report);

  const holder: HolderView = {
    slots: () => slots,
    notes: folder,
    mayHold: (type) => types.includes(type),
    refuse: (...why) => (recording ? undefined : violations.fail(...why)),
    recognise: recorder?.noteLogin.bind(recorder),
    warn(problem) {
      warnings.push(problem);
      report();
    },
  };
  const reaches = allKinds().map((kind) => kind.reach(holder));
  const catchUp = (): void => {
    slots = folder.get<Slot[]>(SLOTS) ?? slots;
    for (const reach of reaches) reach.enter?.();
  };
  const slotsOf = (resource: string): Slot[] => slots.filter((slot) => slot.resource === resource);
  const guards = recording ? [] : [new PortGuard(guardedPorts, [], slotsOf, violations)];
  for (const watcher of [{ connect: catchUp, listen: catchUp }, ...guards, ...reaches]) {
    watchNetwork(watcher);
  }

  const onForeign = (command: Command): void => {
    recorder?.noteProgram(command);
    for (const reach of reaches) reach.command?.(command);
  };
  followChildren(() => ({ ...briefing, slots }), onForeign);
  if (recorder) {
    watchNatives((program) => {
      for (const reach of reaches) reach.command?.({ program, words: [], env: process.env });
    });
  }
  catchUp();
}

function recorderOfProcess(
  slots: () => readonly Slot[],
  whileLoading: boolean,
  onNews: () => void,
): Recorder {
  const variables = (): { read: Set<string>; values: Map<string, string> } => ({
    read: new Set(Object.keys(process.env)),
    values: new Map(Object.entries(process.env as Record<string, string>)),
  });
  return new Recorder({ slots, variables, isLoading: () => whileLoading, onNews });
}

/**
 * Keeps only the files in the project. Outside it are the logs and caches of npm and of compilers,
 * which no test cares about.
 */
function withinProject(recording: Recording, rootDir: string): Recording {
  const counts = (path: string): boolean =>
    isInside(rootDir, path) && !path.includes(`${sep}node_modules${sep}`);
  const uses = recording.uses.filter(
    (use) => !('path' in use) || use.kind.endsWith('socket') || counts(use.path),
  );
  return { ...recording, uses };
}
