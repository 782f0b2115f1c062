import { loadSettings } from '../config/load';
import { DeclarationReader } from '../declarations/declarations';
import type { Environment } from '../jest/circus/environment';
import { onlyCollectsTests } from '../jest/project';
import type { Config } from '../jest/types';
import { watchedIn } from '../model/settings';
import type { FilePlan } from '../protocol/runner-worker';
import { foreseeGrant } from '../runner/holding/foresee';
import { holdAlone } from '../runner/holding/hold-alone';
import { holderApi } from '../runner/holding/holder-api';
import { describeLeaks } from '../runner/report/leaks';
import { LanesError, warn } from '../support/messages';
import { asOwnWork, asTestCode } from '../support/own-work';
import { portablePath } from '../support/paths';
import { RunningFile } from '../worker/running-file';

export interface Configs {
  globalConfig: Config.GlobalConfig;
  projectConfig: Config.ProjectConfig;
}

/** Plays both the runner and the worker for one file. `end` rejects if the file has to fail. */
export async function holdFile(
  environment: Environment,
  testPath: string,
  { globalConfig, projectConfig }: Configs,
): Promise<{ attach(): void; end(): Promise<void> }> {
  const settings = await loadSettings({
    rootDir: globalConfig.rootDir,
    projectRoots: [projectConfig.rootDir],
  });
  const { claims, isolated, errors, warnings } = new DeclarationReader(settings).read(
    testPath,
    projectConfig.rootDir,
  );
  if (settings.importRules.length > 0) {
    errors.push(
      "`imports` needs runner: 'lanes', since an environment cannot see what a file imports. Use `match` or pragmas.",
    );
  }
  if (errors.length > 0) throw new LanesError(errors.join('\n'));
  if (isolated) {
    warnings.push(`${testPath} is marked as isolated, which only runner: 'lanes' can honour.`);
  }
  warnings.forEach(warn);

  const onlyLoads = onlyCollectsTests(globalConfig);
  const { holder, end, ...held } = await holdAlone(settings, testPath, onlyLoads ? [] : claims);
  const grant = onlyLoads ? await foreseeGrant(settings, claims) : held.grant;
  const plan: FilePlan = {
    name: portablePath(settings.rootDir, testPath),
    grant,
    locking: 'early',
    ...watchedIn(settings),
    record: false,
    moduleCache: false,
    showsOpenHandles: globalConfig.detectOpenHandles,
  };
  const api = { ...holderApi(holder, settings), arrive: async () => grant };
  const file = asTestCode(() => new RunningFile(plan, api, holder.stopping));
  Object.assign(environment.global.process.env, grant.variables);
  file.equip(environment);
  return {
    attach: () => file.attach(environment),
    async end() {
      const { violation, leaks } = file.end();
      describeLeaks([{ testPath, leaks }], settings.rootDir).forEach(warn);
      if (holder.lost.aborted) await holder.killProcesses();
      await asOwnWork(end);
      if (violation) throw violation;
    },
  };
}
