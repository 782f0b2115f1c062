import type { HookContext } from '../../model/hooks';
import { withVariables } from '../../support/environment';
import { messageOf } from '../../support/errors';
import { databaseIn, portIn, urlOf } from '../../support/urls';
import { MigrationWatch } from './migration-watch';
import type { DatabaseConfig } from './options';
import type { Source } from './server';
import { ledTo } from './url';

/**
 * Runs the migration. It finds the draft database where a test file would find its slot: in its
 * arguments and in its variables.
 */
export async function runMigration(
  migrate: NonNullable<DatabaseConfig['migrate']>,
  source: Source,
  draft: string,
  context: HookContext,
): Promise<void> {
  const { url, engine } = source;
  const { resource, slot, followChildren } = context;
  const database = { name: draft, base: databaseIn(url), port: portIn(url, engine.ports) };
  const led = Object.entries(process.env).flatMap(([name, value = '']) => {
    const toDraft = ledTo(engine, database, value);
    return toDraft ? [[name, toDraft]] : [];
  });
  const own = Object.entries(await source.variablesOn(draft, context)).flatMap(([name, value]) =>
    value === undefined ? [] : [[name, String(value)]],
  );
  const env = Object.fromEntries([...led, ...own]) as Record<string, string>;

  const watch = new MigrationWatch(
    source,
    { resource, slot, mode: 'write', env, type: engine.type, standIns: { database } },
    followChildren,
  );
  try {
    await watch.run(() =>
      withVariables(env, () => migrate({ url: urlOf(url, draft), database: draft })),
    );
  } catch (error) {
    const message = `the migration failed: ${messageOf(error)}`;
    throw Object.assign(new Error(message), { stack: (error as Error | undefined)?.stack });
  }
}
