import { existsSync } from 'node:fs';
import { requireFromJestConfig } from '../../jest/installation';
import { inlineConfigOf, projectsOf } from '../../jest/project';
import type { Config, Test } from '../../jest/types';
import type { Settings } from '../../model/settings';
import { median } from '../../support/collections';
import { warn } from '../../support/messages';
import { portablePath } from '../../support/paths';
import { split } from './split';

interface ShardOptions {
  shardIndex: number;
  shardCount: number;
}

interface Sequencer {
  shard(tests: Test[], options: ShardOptions): Test[] | Promise<Test[]>;
  sort(tests: Test[]): Test[] | Promise<Test[]>;
}

/** Jest 29 passes no options. */
type Options = { globalConfig: Config.GlobalConfig } | undefined;

const StockSequencer = requireFromJestConfig<{ default: new (options?: Options) => Sequencer }>(
  '@jest/test-sequencer',
).default;

/** Jest's sequencer, with a `--shard` that knows about lanes. */
export default class LanesSequencer extends StockSequencer {
  readonly #rootDir: string | undefined;
  readonly #passesWithNoTests: boolean | undefined;

  constructor(options?: Options) {
    super(options);
    this.#rootDir = options?.globalConfig.rootDir;
    this.#passesWithNoTests = options?.globalConfig.passWithNoTests;
  }

  override async shard(tests: Test[], { shardIndex, shardCount }: ShardOptions): Promise<Test[]> {
    const { loadSettings } = require('../../config/load') as typeof import('../../config/load');
    const { declareWithoutRun, locate } = require('../declare') as typeof import('../declare');
    const settings = await loadSettings({
      rootDir: this.#rootDir,
      projectRoots: tests.map(({ context }) => context.config.rootDir).sort(),
      inline: inlineConfigOf(projectsOf(tests)),
    });
    const declarations = await declareWithoutRun(locate(tests, settings.importRules), settings);
    const weightOf = weights(settings);
    const items = tests.map((test, index) => ({
      test,
      key: `${portablePath(settings.rootDir, test.path)} ${test.context.config.displayName?.name ?? ''}`,
      weight: weightOf(test.path),
      lanes: declarations[index]?.claims.map(({ resource }) => resource) ?? [],
    }));
    const shard = split(items, shardCount, settings.shard.keepLanes ?? false)[shardIndex - 1] ?? [];
    if (shard.length === 0 && tests.length > 0 && !this.#passesWithNoTests) {
      const why = settings.shard.keepLanes
        ? 'shard.keepLanes keeps each lane on one shard'
        : 'there are fewer files than shards';
      warn(
        `Shard ${shardIndex}/${shardCount} is empty, since ${why}. Use fewer shards, or add --passWithNoTests.`,
      );
    }
    return shard.map(({ test }) => test);
  }
}

/**
 * Uses neither cached times nor file sizes, since both differ between machines. Sizes do so through
 * line endings.
 */
function weights({ shard: { timings: path } }: Settings): (testPath: string) => number {
  if (path === undefined || !existsSync(path)) return () => 1;
  const { readTimings, timingsKey } =
    require('../report/timings-file') as typeof import('../report/timings-file');
  const timings = readTimings(path);
  const usual = median([...timings.values()]);
  return (testPath) => Math.max(1, Math.round(timings.get(timingsKey(path, testPath)) ?? usual));
}
