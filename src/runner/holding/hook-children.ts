import type { HookContext } from '../../model/hooks';
import { ignore } from '../../support/async';

/** The children of a migration are followed as those of a test file are. */
export const followChildren: HookContext['followChildren'] = (slot, follows) => {
  const { Children } = require('../../worker/children') as typeof import('../../worker/children');
  const children = new Children(
    () => ({ guardedPorts: [], types: [], slots: [slot] }),
    ignore,
    follows,
  );
  return () => {
    const reports = children.end();
    return {
      isRefused: reports.some(({ violation }) => violation),
      warnings: reports.flatMap(({ warnings }) => warnings),
    };
  };
};
