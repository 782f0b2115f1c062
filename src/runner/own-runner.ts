import { usesLanes } from '../jest/project';
import { filesKeptBy, loadRunner, resolveRunner, type Runner } from '../jest/runners';
import type { JestRun, Test } from '../jest/types';
import type { Settings } from '../model/settings';
import type { ChildRunnerInfo } from '../protocol/runner-worker';
import { LanesError } from '../support/messages';

/** The runner that `childRunner` names. */
export interface OwnRunner {
  info: ChildRunnerInfo;
  isSerial: boolean;
  /** The tests, without those that the runner is known to filter out. */
  tests: readonly Test[];
  create(): Runner;
}

export async function loadOwnRunner(
  [name, options]: NonNullable<Settings['childRunner']>,
  { tests, globalConfig, context }: JestRun,
): Promise<OwnRunner> {
  const { config } = (tests[0] as Test).context;
  const path = resolveRunner(name, globalConfig.rootDir) ?? resolveRunner(name, config.rootDir);
  if (path === undefined) {
    throw new LanesError(
      `childRunner: "${name}" cannot be found from ${globalConfig.rootDir}. Install it, or correct its name or path.`,
    );
  }
  if (usesLanes({ runner: path })) {
    throw new LanesError(
      `childRunner: "${name}" is this runner itself. Name another, or leave it out.`,
    );
  }
  const Class = await loadRunner(path, config);
  const create = (): Runner => new Class(globalConfig, context, options);
  const runner = create();
  return {
    info: { path, options, argv: process.argv },
    isSerial: Boolean(runner.isSerial),
    tests: await filesKeptBy(runner, tests),
    create,
  };
}
