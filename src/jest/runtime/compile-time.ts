import { now } from '../../support/async';
import { override } from '../../support/patch';
import type { RuntimeArguments } from './types';

/** Tells how long each transform of a file took whose result was not in Jest's cache. */
export function timeCompiling(args: RuntimeArguments, onCompiled: (ms: number) => void): void {
  const transformer = args[3] as object;
  const steps = ['transformSource', 'transformSourceAsync'];
  if (![...steps, '_buildTransformResult'].every((name) => name in transformer)) return;
  let since = 0;
  for (const name of steps) {
    override(transformer, name, (transform, ...given) => {
      since = now();
      return transform(...given);
    });
  }
  // Jest gets here only on a miss.
  override(transformer, '_buildTransformResult', (build, ...given) => {
    const result = build(...given);
    onCompiled(now() - since);
    since = now();
    return result;
  });
}
