import { writeFileSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import type { Test } from '../jest/types';
import type { ImportRule } from '../model/settings';
import { locate } from '../runner/declare';

export const LIST_VARIABLE = 'JEST_LANES_LIST';

export interface ListRequest {
  output: string;
  /** The project's own sequencer, which makes all the decisions. */
  sequencer: string;
  importRules: readonly ImportRule[];
}

type Step = 'shard' | 'sort' | 'allFailedTests';
type Sequencer = Record<Step, (tests: Test[], options?: unknown) => Test[] | Promise<Test[]>>;
type SequencerClass = (new (options: unknown) => Sequencer) & { default?: SequencerClass };

/** `--listTests` does not say which project a file belongs to, but a sequencer is told. */
export default class ListSequencer {
  readonly #request = JSON.parse(process.env[LIST_VARIABLE] ?? '{}') as ListRequest;
  readonly #own: Promise<Sequencer>;

  constructor(options: unknown) {
    this.#own = import(pathToFileURL(this.#request.sequencer).href).then(
      ({ default: exported }: { default: SequencerClass }) =>
        new (exported.default ?? exported)(options),
    );
  }

  shard(tests: Test[], options: unknown): Promise<Test[]> {
    return this.#record('shard', tests, options);
  }

  sort(tests: Test[]): Promise<Test[]> {
    return this.#record('sort', tests);
  }

  allFailedTests(tests: Test[]): Promise<Test[]> {
    return this.#record('allFailedTests', tests);
  }

  /** The files that are left after the last step are the list. */
  async #record(step: Step, given: Test[], options?: unknown): Promise<Test[]> {
    const tests = await (await this.#own)[step](given, options);
    const { output, importRules } = this.#request;
    writeFileSync(output, JSON.stringify(locate(tests, importRules)));
    return tests;
  }
}
