/** The process that compiles TypeScript for all workers. It serves those that wait first, and otherwise works ahead of them. */
import { readFileSync, rmSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { type CompilerPlan, Exchange, idOf, type Job, type Unit } from '../protocol/compiler';
import { getOrCreate } from '../support/collections';
import { debug } from '../support/debug';
import { attempt } from '../support/errors';
import { exists } from '../support/system/process-tree';
import { NOT_COMPILED, UnitCompiler } from './unit';

const IDLE_MS = 3;

const folder = process.argv[2] as string;
const exchange = new Exchange(folder);
const [{ parent, units, ahead }] = exchange.news('plan') as [CompilerPlan];
const planned = [...(ahead ?? [])];
const compilers = new Map<string, UnitCompiler | undefined>();
const answered = new Set<string>();

function compilerOf(name: string): UnitCompiler | undefined {
  const unit = units.find((each) => each.name === name) as Unit;
  return getOrCreate(compilers, name, () => {
    const expected = planned.flatMap((job) => (job.unit === name ? job.path : []));
    return attempt(() => new UnitCompiler(unit, expected));
  });
}

async function compile(job: Job): Promise<void> {
  const { unit, path } = job;
  const isAhead = job.text === undefined;
  const text = job.text ?? attempt(() => readFileSync(path, 'utf8').replace(/^#!.*/, ''));
  if (text === undefined) return;
  const id = idOf({ ...job, text });
  for (const answer of exchange.news('answers')) answered.add(answer.id);
  // A large machine has several compilers.
  if (answered.has(id) || !exchange.isFirstTo(`${isAhead ? 'prepare' : 'answer'} ${id}`)) return;

  debug.compile?.(`${path}${isAhead ? ', ahead' : ''}`);
  const compiled = await compilerOf(unit)?.compile({ ...job, text });
  const { inputs, imports, ...answer } = compiled ?? NOT_COMPILED;
  exchange.add('inputs', inputs);
  // An error is not kept. By the time a worker asks for this file, the program may have more files
  // that declare what is missing now.
  if (isAhead && answer.error) return;
  exchange.add('answers', [{ unit, path, id, ...answer }]);
  ahead?.unshift(...imports.map((each) => ({ unit, path: each, isEsm: job.isEsm })));
}

async function serve(): Promise<void> {
  const requests: Job[] = [];
  while (exists(parent)) {
    requests.push(...exchange.news('requests'));
    const job = requests.shift() ?? ahead?.shift();
    await (job ? compile(job) : sleep(IDLE_MS));
  }
  // The runner was killed before it could do this.
  rmSync(folder, { recursive: true, force: true });
}

// Ctrl-C reaches every process of the run, and a holder's last hooks may still load a module.
process.on('SIGINT', () => undefined);
void serve();
