/** Runs the suite in parallel until each test's result is that of the first run. */
import type { Settings } from '../../model/settings';
import { plural } from '../../support/text';
import type { Choice } from '../choices';
import { workersFor } from '../estimate';
import { causeOf } from '../progress';
import type { FileResult } from '../results-reporter';
import type { Suite, SuiteRecord, SuiteRun } from '../suite';
import type { Writer } from '../write';
import { type Difference, differences } from './compare';
import { FlakyTests } from './flaky';
import { Search } from './search';

const MAX_RUNS = 7;

export interface Proof {
  /** The last parallel run agreed with the first run. */
  holds: boolean;
  workers: number;
  ms: number;
  runs: number;
  /** What was taken back or added on the way. */
  steppedBack: string[];
  flaky: { path: string; tests: string[] }[];
  disagreeing: { path: string; tests: string[]; cause: string }[];
}

export class Prover {
  readonly #suite: Suite;
  readonly #first: SuiteRecord;
  readonly #settings: Settings;
  readonly #writer: Writer;
  readonly #flaky: FlakyTests;

  constructor(suite: Suite, first: SuiteRecord, settings: Settings, writer: Writer) {
    this.#suite = suite;
    this.#first = first;
    this.#settings = settings;
    this.#writer = writer;
    this.#flaky = new FlakyTests(suite, first);
  }

  /** It leaves the choices written that it gives back, or nothing if none hold. */
  async prove(wanted: readonly Choice[]): Promise<{ choices: Choice[]; proof: Proof }> {
    const search = new Search(wanted, this.#first);
    for (let runs = 1; ; runs++) {
      const { steps, choices } = search;
      const workers = workersFor(
        choices,
        this.#settings,
        this.#suite.config.globalConfig.maxWorkers,
      );
      const how = steps.length > 0 ? `, with ${steps.join(', and ')}` : '';
      await this.#writer.write(choices);
      const run = await this.#suite.runInParallel(
        `Running on ${plural(workers, 'worker')}${how}`,
        workers,
      );

      const worse = this.#worseIn(run);
      const isExplained = search.followMessages(resultsOf(worse));
      const left = isExplained
        ? worse
        : await this.#flaky.without(worse, () => this.#writer.edits.undo());
      const goesOn = left.length > 0 && runs < MAX_RUNS;
      if (goesOn && (isExplained || search.guess(resultsOf(left), run.results))) continue;

      if (left.length > 0) this.#writer.edits.undo();
      else if (worse.length > 0) await this.#writer.write(choices);
      const proof = {
        ...{ holds: left.length === 0, workers, ms: Math.round(run.ms), runs },
        steppedBack: left.length > 0 ? search.tried : steps,
        flaky: this.#flaky.found,
        disagreeing: left.map(({ result, tests }) => ({
          path: result.path,
          tests,
          cause: causeOf(result),
        })),
      };
      return { choices, proof };
    }
  }

  /** A test that failed in the first run, and passes now, has failed by itself. */
  #worseIn({ results }: SuiteRun): Difference[] {
    const found = differences(this.#first.results, results);
    for (const better of found.filter(({ isWorse }) => !isWorse)) this.#flaky.note(better);
    return found.filter(({ isWorse }) => isWorse);
  }
}

function resultsOf(found: readonly Difference[]): FileResult[] {
  return found.map(({ result }) => result);
}
