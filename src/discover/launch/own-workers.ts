/** What a project's command says about the number of workers. */
import { availableParallelism } from 'node:os';
import type { Invocation } from './order';

const IN_BAND_FLAG = /^(?:-i|--run-?in-?band|--detect-?open-?handles)(?:=(.*))?$/i;
const WORKERS_FLAG = /^(?:-w|--max-?workers)=?([\d%]+)?$/i;

export interface WorkerFlag {
  /** Its places among the arguments. Its value may be one of its own. */
  indexes: number[];
  keepsInBand: boolean;
  isNumber: boolean;
}

/** As Jest's own parser reads them. */
export function workerFlagsIn(args: readonly string[]): WorkerFlag[] {
  const end = args.includes('--') ? args.indexOf('--') : args.length;
  return args.slice(0, end).flatMap((arg, index) => {
    const [inBand, workers] = [IN_BAND_FLAG.exec(arg), WORKERS_FLAG.exec(arg)];
    const flag = inBand ?? workers;
    if (!flag) return [];
    const next = args[index + 1] ?? '';
    const takesNext = flag[1] === undefined && (inBand ? /^(true|false)$/ : /^[^-]/).test(next);
    const value = takesNext ? next : flag[1];
    return {
      indexes: takesNext ? [index, index + 1] : [index],
      keepsInBand: inBand ? (value ?? 'true') === 'true' : value === '1',
      isNumber: !inBand,
    };
  });
}

export function keepsInBand(args: readonly string[]): boolean {
  return workerFlagsIn(args).some((flag) => flag.keepsInBand);
}

/** A number above one that the project has chosen. Jest's default is one less than the cores. */
export function ownWorkersIn({ args, config }: Invocation): number | undefined {
  const { maxWorkers } = config.globalConfig;
  const isChosen =
    workerFlagsIn(args).some(({ isNumber }) => isNumber) ||
    maxWorkers !== availableParallelism() - 1;
  return maxWorkers > 1 && isChosen ? maxWorkers : undefined;
}

export function withoutWorkers(args: readonly string[]): string[] {
  const indexes = workerFlagsIn(args).flatMap((flag) => flag.indexes);
  return args.filter((_, index) => !indexes.includes(index));
}

/** With such a flag, Jest waits for ever, whatever its config says. */
export function withoutWatching(args: readonly string[]): string[] {
  const isFlag = (arg = ''): boolean => /^--watch(-?all)?(=|$)/i.test(arg);
  return args.filter(
    (arg, index) => !isFlag(arg) && !(isFlag(args[index - 1]) && /^(true|false)$/.test(arg)),
  );
}
