/** What a project's command says about the number of workers. */
import { availableParallelism } from 'node:os';
import type { Invocation } from './order';

const IN_BAND_FLAG = /^(-i|--run-?in-?band|--detect-?open-?handles)(=|$)/i;
const WORKERS_FLAG = /^(-w|--max-?workers)(=?[\d%]*)$/i;

/** A number above one that the project has chosen. Jest's default is one less than the cores. */
export function ownWorkersIn({ args, config }: Invocation): number | undefined {
  const { maxWorkers } = config.globalConfig;
  const isChosen =
    args.some((arg) => WORKERS_FLAG.test(arg)) || maxWorkers !== availableParallelism() - 1;
  return maxWorkers > 1 && isChosen ? maxWorkers : undefined;
}

export function withoutWorkers(args: readonly string[]): string[] {
  const isValue = (index: number): boolean => WORKERS_FLAG.exec(args[index - 1] ?? '')?.[2] === '';
  return args.filter(
    (arg, index) => !IN_BAND_FLAG.test(arg) && !WORKERS_FLAG.test(arg) && !isValue(index),
  );
}
