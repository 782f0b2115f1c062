import { getOrCreate } from '../../support/collections';
import { override } from '../../support/patch';
import type { Runtime, RuntimeArguments } from './types';

type Options = { conditions?: readonly string[] | undefined } | undefined;
/** By where a module is asked for, and then by its name. */
type Answers = Map<string, Map<string, unknown>>;

const served = new WeakSet<object>();

/**
 * Jest 29's resolver never forgets these answers, but for each `require` it serialises its options
 * twice, and builds two long keys to find them again.
 */
export function speedUpResolver(runtime: Runtime, args: RuntimeArguments): void {
  const resolver = args[2] as object;
  if (!runtime.wrapCodeInModuleWrapper || served.has(resolver)) return;
  served.add(resolver);
  remember(resolver, 'getModuleID', 1);
  remember(resolver, 'resolveModuleFromDirIfExists', 0);
}

/** For a method that takes a place, a name and options, from argument `first` on. */
function remember(resolver: object, method: string, first: number): void {
  if (!(method in resolver)) return;
  const byConditions = new Map<string, Answers>();
  let last: { conditions: unknown; answers: Answers } | undefined;
  override(resolver, method, (ask, ...args) => {
    const [from, name, options] = args.slice(first) as [string, string, Options];
    if (!options || Object.keys(options).length !== 1 || !('conditions' in options)) {
      return ask(...args);
    }
    const { conditions } = options;
    if (!last || last.conditions !== conditions) {
      const answers = getOrCreate(byConditions, JSON.stringify(options), (): Answers => new Map());
      last = { conditions, answers };
    }
    const known = getOrCreate(last.answers, from, () => new Map<string, unknown>());
    const answer = known.get(name) ?? ask(...args);
    // A module that is not found may be there next time.
    if (answer) known.set(name, answer);
    return answer;
  });
}
