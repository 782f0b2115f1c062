import type { SlotDatabase } from '../../model/claim';
import type {
  DatabaseConfig,
  DatabaseHooks,
  ResourceConfig,
  SlotContext,
  SlotVariables,
} from '../../model/config';
import { fillIn, hasVariables } from '../../model/variables';
import { getOrCreate, toList } from '../../support/collections';
import { LanesError } from '../../support/messages';
import { withoutEnding } from '../../support/text';
import { databaseIn, urlOf } from '../../support/urls';
import { Databases } from './databases';
import { resetInPlace } from './in-place';
import type { Engine } from './server';

const MIGRATION_TIMEOUT_MS = 600_000;
/** `{url:NAME}` is that variable's URL, led to the slot. As in a shell, `%` takes an ending off. */
const PLACEHOLDER = /\{(?:(url|database|slot)|url:(\w+))(?:%([\w-]+))?\}/g;

export interface DatabaseContext extends SlotContext {
  url: string;
  database: string;
}

export interface DatabaseOptions
  extends
    DatabaseConfig,
    Pick<
      ResourceConfig,
      'capacity' | 'match' | 'imports' | 'preload' | 'ports' | 'leaks' | 'hookTimeout'
    > {
  url: DatabaseConfig['url'];
  /** More variables for a file. In the object form, `{url}`, `{database}` and `{slot}` stand for its own. */
  env?: SlotVariables | ((context: DatabaseContext) => SlotVariables | Promise<SlotVariables>);
}

/** A resource that gives each slot a database of its own. */
export function databaseResource(engine: Engine, given: ResourceConfig): ResourceConfig {
  const options = given as DatabaseOptions;
  const { url, copy, fresh, migrate, inputs, envVar, env, ...rest } = options ?? {};
  checkOptions(engine, { url, copy, fresh, migrate, inputs, envVar, env });
  // The URL may change between two runs of one process.
  const byUrl = new Map<string, Databases>();
  const ofSlot = new Map<number, Databases>();
  const variablesOn = (database: string, context: SlotContext): Promise<SlotVariables> =>
    variablesFor(engine, options, database, context);
  const current = async (context: SlotContext): Promise<Databases> => {
    const now = await urlNow(engine, url, context);
    // In band, a function that reads `process.env` may find a running file's own database there.
    const known = [...ofSlot].find(([slot, each]) => each.describe(slot).name === databaseIn(now));
    if (known) return known[1];
    const source = { engine, url: now, copy, migrate, inputs, variablesOn };
    return getOrCreate(byUrl, now, () => new Databases(source, fresh));
  };
  const describe = async (context: SlotContext): Promise<SlotDatabase> =>
    (await current(context)).describe(context.slot);

  const within: DatabaseHooks['within'] = (holders) => ({
    ...resetInPlace(engine, holders, copy, (context) => urlNow(engine, url, context)),
    env: (context) => variablesOn(holders.name, context),
    database: { of: async () => holders, within },
  });
  return {
    hookTimeout: MIGRATION_TIMEOUT_MS,
    ...rest,
    cleanReads: true,
    database: { of: describe, within },
    env: async (context) => variablesOn((await describe(context)).name, context),
    async setup(context) {
      const databases = await current(context);
      ofSlot.set(context.slot, databases);
      await databases.setUp(context);
    },
    reset: async (context) => (await current(context)).reset(context),
    async teardown(context) {
      // The keeper has set nothing up, and with no URL nobody has.
      const databases = ofSlot.get(context.slot) ?? (await current(context).catch(() => {}));
      await databases?.tearDown(context);
    },
  };
}

async function urlNow(
  engine: Engine,
  given: DatabaseConfig['url'],
  { resource, variable = (name) => process.env[name] }: SlotContext,
): Promise<string> {
  const url =
    typeof given === 'function'
      ? await given()
      : given && fillIn(given, variable, `resources.${resource}.url`);
  // An unset variable must not keep anyone from running the unit tests, so this is not checked before.
  const problem = url === '' ? 'empty' : 'undefined';
  check(engine, url, `\`url\` is ${problem}. Is the environment variable that it comes from set?`);
  check(engine, engine.scheme.test(url), `\`url\` must start with ${engine.type}://`);
  return url;
}

async function variablesFor(
  engine: Engine,
  { url: given, env = {}, envVar = 'DATABASE_URL' }: DatabaseOptions,
  database: string,
  context: SlotContext,
): Promise<SlotVariables> {
  const { resource, slot, variable = (name) => process.env[name] } = context;
  const url = urlOf(await urlNow(engine, given, context), database);
  const own = { url, database, slot: String(slot) };
  const fill = (text: string, key: string): string =>
    fillIn(text, variable, key).replace(
      PLACEHOLDER,
      (_, part: keyof typeof own | undefined, other: string, ending: string = '') =>
        withoutEnding(
          part ? own[part] : urlOf(fillIn(`\${${other}}`, variable, key), database),
          ending,
        ),
    );
  const more =
    typeof env === 'function'
      ? await env({ ...context, url, database })
      : Object.fromEntries(
          Object.entries(env).map(([name, value]) => [
            name,
            typeof value === 'string' ? fill(value, `resources.${resource}.env.${name}`) : value,
          ]),
        );
  return { ...(envVar && { [envVar]: url }), ...more };
}

function checkOptions(engine: Engine, options: DatabaseOptions): void {
  const {
    url,
    copy = false,
    fresh = 'file',
    migrate,
    inputs = [],
    envVar = false,
    env = {},
  } = options;
  const isText = (value: unknown): boolean => typeof value === 'string' && value.trim() !== '';
  const rules: [isMet: boolean, problem: string][] = [
    [
      !url || typeof url === 'function' || engine.scheme.test(url) || hasVariables(String(url)),
      `\`url\` must start with ${engine.type}://`,
    ],
    [typeof copy === 'boolean', '`copy` must be true or false'],
    [fresh === 'file' || fresh === 'run', "`fresh` must be 'file' or 'run'"],
    [
      migrate === undefined || typeof migrate === 'function',
      '`migrate` must be a function, as in async ({ url }) => {}',
    ],
    [toList(inputs).every(isText), '`inputs` must be a path or glob, or a list of them'],
    [
      envVar === false || (typeof envVar === 'string' && /^\w+$/.test(envVar)),
      '`envVar` must be the name of an environment variable',
    ],
    [Object(env) === env && !Array.isArray(env), '`env` must be an object or a function'],
  ];
  for (const [isMet, problem] of rules) check(engine, isMet, problem);
}

function check({ type }: Engine, condition: unknown, problem: string): asserts condition {
  if (!condition) throw new LanesError(`${type}(): ${problem}`);
}
