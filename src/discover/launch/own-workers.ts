/** What a project's command says about the number of workers. */
import { availableParallelism } from 'node:os';
import { maxWorkersIn } from '../../jest/worker-flags';
import type { Invocation } from './order';

/**
 * The number of workers that the project has chosen, if it is above one. Jest's default is one less
 * than the number of cores.
 */
export function ownWorkersIn({ args, config }: Invocation): number | undefined {
  const { maxWorkers } = config.globalConfig;
  const isChosen = maxWorkersIn(args) !== undefined || maxWorkers !== availableParallelism() - 1;
  return maxWorkers > 1 && isChosen ? maxWorkers : undefined;
}

/** Removes the watch flags, with which Jest would never exit, whatever its config says. */
export function withoutWatching(args: readonly string[]): string[] {
  const isFlag = (arg = ''): boolean => /^--watch(-?all)?(=|$)/i.test(arg);
  return args.filter(
    (arg, index) => !isFlag(arg) && !(isFlag(args[index - 1]) && /^(true|false)$/.test(arg)),
  );
}
