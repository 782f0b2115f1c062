import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { lazy } from './lazy';

const collector = lazy((): (() => void) => {
  if (globalThis.gc) return globalThis.gc;
  setFlagsFromString('--expose-gc');
  const gc = runInNewContext('gc') as () => void;
  // Otherwise the context of each later test file would have a `gc`.
  setFlagsFromString('--no-expose-gc');
  return gc;
});

export function collectGarbage(): void {
  collector()();
}
