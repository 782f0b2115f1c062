import type { Declaration } from '../declarations/declarations';
import type { JestConfig } from '../jest/overrides';
import { inlineConfigOf, usesLanes, usesStockEnvironment } from '../jest/project';
import { resourceOf, type Settings } from '../model/settings';
import { settingsFor, showConfig } from '../project/ask-jest';
import { listFiles } from '../project/list-files';
import { columns } from '../project/print';
import { declareWithoutRun } from '../runner/declare';
import { groupBy } from '../support/collections';
import { warn } from '../support/messages';
import { shown } from '../support/paths';
import { plural } from '../support/text';

type Listed = Declaration & { path: string };

export async function list(jestArgs: readonly string[], json: boolean): Promise<number> {
  const jestConfig = await showConfig(jestArgs);
  const settings = await settingsFor(jestConfig, jestArgs);
  const located = await listFiles(jestArgs, {
    sequencer: jestConfig.globalConfig.testSequencer,
    importRules: settings.importRules,
  });
  const declarations = await declareWithoutRun(located, settings);
  const files = located.map(({ path }, index): Listed => ({
    path,
    ...(declarations[index] as Declaration),
  }));

  const asJson = ({ path, isolated, claims, errors }: Listed): object => ({
    path,
    isolated,
    claims,
    ...(errors.length > 0 && { errors }),
  });
  console.log(
    json
      ? JSON.stringify({ configFiles: settings.configFiles, files: files.map(asJson) }, null, 2)
      : render(files, settings),
  );
  const problems = files.flatMap(({ warnings, errors }) => [...warnings, ...errors]);
  for (const problem of new Set(problems)) warn(problem);
  warnAboutJestConfig(jestConfig);
  return files.some(({ errors }) => errors.length > 0) ? 1 : 0;
}

/** Warns where a real run would behave differently from what the list shows. */
function warnAboutJestConfig({ configs }: JestConfig): void {
  // An environment of the project's own may well be made with `withLanes`.
  for (const project of configs.filter((each) => !usesLanes(each) && usesStockEnvironment(each))) {
    const name = project.displayName?.name ?? shown(project.rootDir);
    const where = configs.length > 1 ? `project "${name}"` : 'this project';
    warn(`Claims have no effect in ${where} until its Jest config has runner: 'lanes'.`);
  }
  if ('plugins' in (inlineConfigOf(configs) ?? {})) {
    warn(
      'This list does not include claims that are added by plugins in the Jest config. To see them, move the plugins to jest-lanes.config.js.',
    );
  }
}

function render(files: readonly Listed[], settings: Settings): string {
  const claims = files.flatMap(({ path, claims: own }) => own.map((claim) => ({ ...claim, path })));
  const lanes = [...groupBy(claims, ({ resource }) => resource)].sort(([a], [b]) =>
    a.localeCompare(b),
  );
  const sections = lanes.map(([resource, members]) => {
    const { capacity } = resourceOf(settings, resource);
    const heading = `${resource}: ${plural(members.length, 'file')}${capacity > 1 ? `, capacity ${capacity}` : ''}`;
    return [
      heading,
      ...columns(members.map(({ path, mode, source }) => [shown(path), mode, source])),
    ].join('\n');
  });
  const isolated = files.filter((file) => file.isolated);
  if (isolated.length > 0) {
    sections.push(
      [
        `Isolated: ${plural(isolated.length, 'file')}`,
        ...columns(isolated.map(({ path }) => [shown(path)])),
      ].join('\n'),
    );
  }
  // A config file beside the Jest config is the usual case, and is not worth listing.
  if (settings.configFiles.some((file) => file !== settings.configFile)) {
    sections.unshift(`Config: ${settings.configFiles.map(shown).join(', then ')}`);
  }
  const free = files.filter(
    (file) => file.claims.length === 0 && !file.isolated && file.errors.length === 0,
  );
  return [...sections, `No claim: ${plural(free.length, 'file')}`].join('\n\n');
}
