import { override } from '../../support/patch';
import type { RuntimeArguments } from './types';

/** Tells of each module that a file loads, but for Jest's own. */
export function watchModules(args: RuntimeArguments, onLoad: (path: string) => void): void {
  const transformer = args[3] as object;
  for (const name of ['transform', 'transformAsync', 'transformJson'].filter(
    (each) => each in transformer,
  )) {
    override(transformer, name, (transform, ...given) => {
      onLoad(String(given[0]));
      return transform(...given);
    });
  }
}
