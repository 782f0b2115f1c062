/** The flags that set Jest's number of workers, as its own parser reads them. */
const FLAGS = {
  runInBand: /^(?:-i|--run-?in-?band)(?:=(.*))?$/i,
  detectOpenHandles: /^--detect-?open-?handles(?:=(.*))?$/i,
  maxWorkers: /^(?:-w|--max-?workers)=?([\d%]+)?$/i,
};

export interface WorkerFlag {
  name: keyof typeof FLAGS;
  value: string | undefined;
  /** Its positions among the arguments. Its value may be a separate argument. */
  indexes: number[];
  keepsInBand: boolean;
}

export function workerFlagsIn(args: readonly string[]): WorkerFlag[] {
  const end = args.includes('--') ? args.indexOf('--') : args.length;
  return args.slice(0, end).flatMap((arg, index) => {
    const name = (Object.keys(FLAGS) as WorkerFlag['name'][]).find((key) => FLAGS[key].test(arg));
    if (!name) return [];
    const [isSwitch, attached] = [name !== 'maxWorkers', FLAGS[name].exec(arg)?.[1]];
    const next = args[index + 1] ?? '';
    const takesNext = attached === undefined && (isSwitch ? /^(true|false)$/ : /^[^-]/).test(next);
    const value = takesNext ? next : attached;
    const keepsInBand = isSwitch ? (value ?? 'true') === 'true' : value === '1';
    return { name, value, indexes: takesNext ? [index, index + 1] : [index], keepsInBand };
  });
}

export function keepsInBand(args: readonly string[]): boolean {
  return workerFlagsIn(args).some((flag) => flag.keepsInBand);
}

/** What `--maxWorkers` was given, such as 4 or 50%. */
export function maxWorkersIn(args: readonly string[]): string | undefined {
  return workerFlagsIn(args).findLast(({ name }) => name === 'maxWorkers')?.value;
}

export function withoutWorkers(args: readonly string[]): string[] {
  const indexes = workerFlagsIn(args).flatMap((flag) => flag.indexes);
  return args.filter((_, index) => !indexes.includes(index));
}
