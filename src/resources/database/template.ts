/** The database from which those of the slots are copied. */
import type { HookContext } from '../../model/hooks';
import { toList } from '../../support/collections';
import { debug } from '../../support/debug';
import { dropError } from '../../support/errors';
import { hashOf } from '../../support/hash';
import { LanesError, warnOnce } from '../../support/messages';
import { databaseIn, optionsIn, portIn } from '../../support/urls';
import { digestOfInputs } from './inputs';
import { runMigration } from './migration';
import { derivedName, type Mark, markOf, runNamedIn, signed } from './names';
import type { Server, Source } from './server';
import { databasesIn } from './stand-ins';

/** Options of a URL that have no bearing on what a migration builds. */
const CONNECTION_OPTION =
  /^(ssl\w*|host|port|user|password|\w+_timeout|connection_limit|application_name|pgbouncer)=/;

/** The template is this run's to use for as long as the connection lasts. */
export interface Template {
  /** Undefined if the original does not exist, as when each test file creates and drops it. */
  name: string | undefined;
  server: Server;
}

interface Candidate {
  name: string;
  family: string;
}

export function draftOf({ url, run }: Source): string {
  return derivedName(databaseIn(url), `${run}_draft`);
}

/** Builds the template unless an earlier run has, and drops what is outdated. */
export async function openTemplate(source: Source, context: HookContext): Promise<Template> {
  const { engine, url, run, copy = false } = source;
  const server = await engine.connect(url, copy);
  try {
    await server.use(run);
    const candidates = await candidatesFor(source, server, context);
    const isAbsent = copy && !(await server.hasBase()) && !source.migrate;
    const name = isAbsent ? undefined : await findOrBuild(source, server, candidates, context);
    await sweep(source, server, (mark, other) =>
      mark.kind === 'run'
        ? mark.run !== run
        : candidates.some(({ family }) => family === mark.family) &&
          !candidates.some((each) => each.name === other),
    );
    return { name, server };
  } catch (error) {
    await server.drop(draftOf(source)).catch(dropError);
    await server.close();
    throw error;
  }
}

/** Drops those of the chosen databases that no session uses. One that belongs to another role stays. */
export async function sweep(
  { url }: Source,
  server: Server,
  isOutdated: (mark: Mark, name: string) => boolean,
): Promise<void> {
  for (const { name, text } of await server.others()) {
    const mark = markOf(databaseIn(url), name, text);
    if (!mark || !isOutdated(mark, name)) continue;
    await server.ifUnused(mark.kind === 'run' ? mark.run : name, () =>
      server.drop(name).catch(dropError),
    );
  }
}

/**
 * Drops the databases that this run's tests have named after their slots. Those of a crashed run
 * only get a warning, since somebody may want to keep them.
 */
export async function sweepDerived(server: Server, ownRun: string): Promise<void> {
  for (const { name, text } of await server.others()) {
    const run = runNamedIn(name, text);
    if (!run) continue;
    const warnOfIt = async (): Promise<void> =>
      warnOnce(
        `The database "${name}" is named after a slot that no longer exists, so a test has probably left it behind. Drop it, or give it another name.`,
      );
    await (run === ownRun
      ? server.drop(name, run).catch(warnOfIt)
      : server.ifUnused(run, warnOfIt));
  }
}

/**
 * The names under which the template may be kept between runs. There are none if nothing would show
 * when it is outdated.
 */
async function candidatesFor(
  { engine, url, copy, migrate, inputs = [] }: Source,
  server: Server,
  { resource, rootDir }: HookContext,
): Promise<Candidate[]> {
  if (copy || toList(inputs).length === 0) return [];
  const base = databaseIn(url);
  const content = [String(migrate), digestOfInputs(toList(inputs), rootDir)];
  const options = optionsIn(url).filter((option) => !CONNECTION_OPTION.test(option));
  const candidate = (identity: string[], idOf: (key: string) => string): Candidate => ({
    name: derivedName(base, `template_${idOf(hashOf(...identity, ...content))}`),
    family: hashOf(...identity, rootDir).slice(0, 20),
  });
  const traits = String(await server.traits());
  const exact = candidate([base, resource, traits, ...options], (key) => signed(key.slice(0, 12)));
  // Version 1 of the name says nothing of the role or the options, so it serves only where it fits.
  const plain = candidate([base, resource], (key) => key.slice(0, 20));
  return engine.type === 'postgres' && options.length === 0 ? [plain, exact] : [exact];
}

async function findOrBuild(
  source: Source,
  server: Server,
  candidates: readonly Candidate[],
  context: HookContext,
): Promise<string> {
  for (const candidate of candidates) {
    const { name, family } = candidate;
    await server.use(name);
    const fits = await server.building(name, async () => {
      const found = (await server.others()).find((other) => other.name === name);
      const mark = found && markOf(databaseIn(source.url), name, found.text);
      if (mark?.kind === 'template') return (await server.traits(name)) === (await server.traits());
      await build(source, server, name, { kind: 'template', family }, context);
      return true;
    });
    if (fits || candidate === candidates.at(-1)) return name;
  }
  await build(source, server, draftOf(source), { kind: 'run', run: source.run }, context);
  return draftOf(source);
}

async function build(
  source: Source,
  server: Server,
  name: string,
  mark: Mark,
  context: HookContext,
): Promise<void> {
  const { url, run, copy, migrate } = source;
  const { signal } = context;
  const draft = draftOf(source);
  debug.copy?.(
    `${copy ? `database ${databaseIn(url)}` : 'a new database'} to the template ${name}`,
  );
  for (const unfinished of new Set([name, draft])) await server.drop(unfinished);
  if (copy) await server.copyBase(draft, { kind: 'run', run }, signal);
  else await server.create(draft, { kind: 'run', run });
  if (migrate) await runMigration(migrate, source, draft, context);
  signal.throwIfAborted();

  const beside = ((await context.allStandIns?.()) ?? [])
    .flatMap(databasesIn)
    .filter(({ port }) => port === portIn(url, source.engine.ports));
  const way = await server.wayOut(draft, [databaseIn(url), ...beside.map(({ base }) => base)]);
  if (way) {
    throw new LanesError(
      `${way}, so a copy could change that original. Have it use its own database without naming it, or drop it in migrate.`,
    );
  }
  await server.publish(draft, name, mark);
}
