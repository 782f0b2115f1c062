import {
  claimProblem,
  type Declaration,
  DeclarationReader,
  type DeclaredClaim,
} from '../declarations/declarations';
import { idleGlobs } from '../declarations/idle-globs';
import { nearNames } from '../declarations/near-names';
import type { Test } from '../jest/types';
import { mergeClaims, normalizeName } from '../model/claim';
import type { PlannedFile } from '../model/plugin-api';
import type { ImportRule, Settings } from '../model/settings';
import { messageOf } from '../support/errors';
import { Bus } from './bus';
import type { Plugins } from './plugins/plugins';
import { PluginSteps } from './plugins/steps';

/** How many files the middleware sees at once. */
const PLANNING_BATCH = 32;

export interface LocatedFile {
  path: string;
  projectRoot: string;
  /** Its claims by `imports`, which take Jest's file map to find. */
  imported?: DeclaredClaim[] | undefined;
}

export function locate(tests: readonly Test[], rules: readonly ImportRule[]): LocatedFile[] {
  const claims =
    rules.length > 0
      ? (require('./imports') as typeof import('./imports')).claimsByImports(tests, rules)
      : undefined;
  return tests.map((test) => ({
    path: test.path,
    projectRoot: test.context.config.rootDir,
    imported: claims?.get(test),
  }));
}

export async function startPlugins(
  { plugins }: Settings,
  bus: Bus,
  steps: PluginSteps,
): Promise<Plugins | undefined> {
  if (plugins.length === 0) return undefined;
  const started = new (require('./plugins/plugins') as typeof import('./plugins/plugins')).Plugins(
    bus,
    steps,
  );
  await started.start(plugins);
  return started;
}

/** The declarations as a run would see them. Plugins get a bus on which nothing happens. */
export async function declareWithoutRun(
  files: readonly LocatedFile[],
  settings: Settings,
): Promise<Declaration[]> {
  const steps = new PluginSteps();
  await startPlugins(settings, new Bus(), steps);
  return declare(files, settings, steps);
}

/** What each file claims, after the plugins have made their changes. */
export async function declare(
  files: readonly LocatedFile[],
  settings: Settings,
  steps: PluginSteps,
  beside = (): Iterable<string> => [],
): Promise<Declaration[]> {
  const reader = new DeclarationReader(settings);
  const declarations = files.map(({ path, projectRoot, imported }) =>
    reader.read(path, projectRoot, imported),
  );
  for (
    let start = 0;
    start < files.length && steps.middleware.length > 0;
    start += PLANNING_BATCH
  ) {
    const batch = files.slice(start, start + PLANNING_BATCH);
    await Promise.all(
      batch.map(({ path }, index) =>
        amend(declarations[start + index] as Declaration, path, settings, steps),
      ),
    );
  }
  warnOfNearNames(declarations, settings);
  declarations[0]?.warnings.push(...idleGlobs(settings.matchRules, files, beside));
  return declarations;
}

/** A misspelt name makes a lane of its own, whose files then overlap with those of the real one. */
function warnOfNearNames(declarations: readonly Declaration[], { resources }: Settings): void {
  const uses = new Map<string, number>();
  for (const { claims } of declarations) {
    for (const { resource } of claims) uses.set(resource, (uses.get(resource) ?? 0) + 1);
  }
  for (const [name, meant] of nearNames(uses, new Set(resources.keys()))) {
    const claiming = declarations.find(({ claims }) =>
      claims.some(({ resource }) => resource === name),
    );
    claiming?.warnings.push(
      `"${name}" and "${meant}" are two lanes, whose files may run at once. If they are the same resource, use one spelling: ` +
        '`jest-lanes list` shows the files. If they are two, list both under `resources` in the config.',
    );
  }
}

async function amend(
  declaration: Declaration,
  testPath: string,
  settings: Settings,
  steps: PluginSteps,
): Promise<void> {
  const file: PlannedFile = {
    testPath,
    claims: declaration.claims.map((claim) => ({ ...claim })),
    isolated: declaration.isolated,
  };
  try {
    await steps.plan(file);
    declaration.isolated = Boolean(file.isolated);
    declaration.claims = mergeClaims(
      file.claims.map(({ resource, mode = 'write', source = 'a plugin' }) => {
        const problem =
          typeof resource === 'string' && (mode === 'read' || mode === 'write')
            ? claimProblem(normalizeName(resource), settings)
            : "a claim looks like { resource: 'db', mode: 'write' }";
        if (problem) throw new Error(`A plugin's middleware made an invalid claim: ${problem}.`);
        return { resource: normalizeName(resource), mode, source };
      }),
    );
  } catch (error) {
    declaration.errors.push(messageOf(error));
  }
}
