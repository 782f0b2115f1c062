import { writeFileSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import type { LocatedFile } from '../claims/declare';
import type { Test } from '../jest/types';

export const LIST_VARIABLE = 'JEST_LANES_LIST';

export interface ListRequest {
  output: string;
  /** The project's own sequencer, which decides `--shard`. */
  sequencer: string;
}

/** `--listTests` does not say which project a file belongs to, but a sequencer is told. */
export default class ListSequencer {
  readonly #request = JSON.parse(process.env[LIST_VARIABLE] ?? '{}') as ListRequest;
  readonly #options: unknown;

  constructor(options: unknown) {
    this.#options = options;
  }

  async shard(tests: Test[], options: unknown): Promise<Test[]> {
    type Sequencer = new (options: unknown) => { shard(tests: Test[], options: unknown): Test[] };
    const { default: exported } = (await import(pathToFileURL(this.#request.sequencer).href)) as {
      default: Sequencer & { default?: Sequencer };
    };
    return new (exported.default ?? exported)(this.#options).shard(tests, options);
  }

  sort(tests: Test[]): Test[] {
    const files: LocatedFile[] = tests.map(({ path, context }) => ({
      path,
      projectRoot: context.config.rootDir,
    }));
    writeFileSync(this.#request.output, JSON.stringify(files));
    return [];
  }
}
