import { loadSettings } from '../common/config/load';
import { guardedPorts } from '../common/config/settings';
import { DeclarationReader } from '../common/declarations/declarations';
import { LanesError, warn } from '../common/errors';
import { asOwnWork, asTestCode } from '../common/own-work';
import type { Environment } from '../jest/circus';
import { onlyCollectsTests } from '../jest/project';
import type { Config } from '../jest/types';
import { promisedSlots } from '../runner/holding/holdings';
import { holdSolo } from '../runner/holding/solo';
import { Session } from '../worker/session';

export interface Stay {
  /** Takes over the environment's events. */
  attach(): void;
  /** Rejects if the file has to fail. */
  end(): Promise<void>;
}

export interface Configs {
  globalConfig: Config.GlobalConfig;
  projectConfig: Config.ProjectConfig;
}

/** Waits, on this worker, until the file holds its claims. */
export async function beginStay(
  environment: Environment,
  testPath: string,
  { globalConfig, projectConfig }: Configs,
): Promise<Stay> {
  const settings = await loadSettings({
    rootDir: globalConfig.rootDir,
    projectRoots: [projectConfig.rootDir],
  });
  const { claims, isolated, errors, warnings } = new DeclarationReader(settings).read(
    testPath,
    projectConfig.rootDir,
  );
  if (errors.length > 0) throw new LanesError(errors.join('\n'));
  if (isolated) {
    warnings.push(`${testPath} is marked as isolated, which only runner: 'lanes' can honour.`);
  }
  warnings.forEach(warn);

  const onlyLoads = onlyCollectsTests(globalConfig);
  const { holdings, end, ...held } = await holdSolo(settings, testPath, onlyLoads ? [] : claims);
  const { slots, variables } = onlyLoads ? await promisedSlots(settings, claims) : held;
  const session = asTestCode(
    () =>
      new Session(
        {
          slots,
          variables,
          locking: 'early',
          guardedPorts: guardedPorts(settings),
          record: false,
          moduleCache: false,
        },
        {
          arrive: async () => variables,
          ask: (asked, parent, title) => holdings.ask(asked, parent, title),
          release: (grant) => holdings.release(grant),
          noteProcess: (pid, isRunning) => holdings.processes.note(pid, isRunning),
        },
        holdings.lost,
      ),
  );
  Object.assign(environment.global.process.env, variables);
  session.equip(environment);
  return {
    attach: () => session.attach(environment),
    async end() {
      const { violation, leakedPorts } = session.end();
      for (const port of leakedPorts) {
        warn(`${testPath} left a server listening on port ${port}. Close it in afterAll.`);
      }
      if (holdings.lost.aborted) await holdings.killProcesses();
      await asOwnWork(end);
      if (violation) throw violation;
    },
  };
}
