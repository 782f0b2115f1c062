/**
 * Looks for a configuration under which each test has the same result as before. It is a state
 * machine that touches no file and starts no process: it asks for actions, and decides by their
 * results alone.
 */
import { shown } from '../../support/paths';
import { plural } from '../../support/text';
import type { Choice } from '../choices';
import type { Baseline, Timing } from '../launch/order';
import { causeOf, hasFailed } from '../progress';
import type { FileResult } from '../results-reporter';
import type { SuiteRecord, SuiteRun } from '../suite';
import type { Acting } from './actions';
import { type Counts, countsOf, type Difference, differences, merged } from './compare';
import { FlakyTests } from './flaky';
import { globalsNeededBy } from './globals';
import { Search } from './search';

const MAX_SET_UPS = 7;
/**
 * Once anything has failed, it takes this many failures to drop a configuration, and as many passes
 * in a row to keep it.
 */
const TO_BE_SURE = 2;

/** The result of checking a configuration. Its timing is that of the last parallel run. */
export interface Proof extends Timing {
  holds: boolean;
  workers: number;
  /** The load of other programs on this machine. */
  loadOfOthers: number;
  /** One, unless the script was parallel already. */
  baselineWorkers: number;
  /** The time of the baseline, if that has run. */
  inBandMs: number | undefined;
  /** How many tests passed and failed, in the baseline and in the last parallel run. */
  counts: { inBand: Counts; parallel: Counts };
  /** The baseline had Jest's own runner. */
  isAgainstStock: boolean;
  /** How many parallel runs there were. */
  runs: number;
  /** What was taken back or added on the way. */
  steppedBack: string[];
  /** Files that fail in the baseline, and pass in parallel. */
  nowPassing: string[];
  flaky: { path: string; tests: string[] }[];
  /** The globals of `globalSetup` without which a file fails. */
  neededGlobals: string[];
  /**
   * The files whose results still differ. Those with `evenAlone` also fail under this runner one
   * file at a time.
   */
  disagreeing: { path: string; tests: string[]; cause: string; evenAlone: boolean }[];
}

export interface ProofOptions {
  baseline: Baseline;
  workersFor(choices: readonly Choice[]): number;
}

export interface Verdict {
  choices: Choice[];
  proof: Proof;
}

export class Prover {
  readonly #first: SuiteRecord;
  readonly #options: ProofOptions;
  readonly #flaky: FlakyTests;
  #baseline: SuiteRun | undefined;
  #last: SuiteRun = { results: [], ms: 0, load: 0 };
  #runs = 0;
  #isInDoubt = false;
  #neededGlobals: string[] = [];

  constructor(first: SuiteRecord, options: ProofOptions) {
    this.#first = first;
    this.#options = options;
    this.#flaky = new FlakyTests(first);
  }

  *prove(wanted: readonly Choice[]): Acting<Verdict> {
    const search = new Search(wanted, this.#first);
    for (let setUps = 1; ; setUps++) {
      const { steps, choices } = search;
      const workers = this.#options.workersFor(choices);
      const left = yield* this.#failuresOf(search, workers);
      const failures = resultsOf(left);
      const isHopeless =
        this.#neededGlobals.length > 0 || left.some((each) => this.#failsAlone(each));
      const [failure] = failures;
      if (
        failure &&
        setUps < MAX_SET_UPS &&
        !isHopeless &&
        (search.followMessages(failures) || search.guess(failures, this.#last.results))
      ) {
        const why = `${shown(failure.path)} failed: ${causeOf(failure).replace(/[.:]$/, '')}`;
        yield {
          type: 'say',
          text: `That configuration does not work, since ${why}. Trying another`,
        };
        continue;
      }

      if (left.length > 0) yield { type: 'restore' };
      const proof = {
        ...{ holds: left.length === 0, workers, ms: Math.round(this.#last.ms), runs: this.#runs },
        load: this.#last.load,
        loadOfOthers: this.#last.loadOfOthers ?? 0,
        baselineWorkers: this.#options.baseline.workers,
        neededGlobals: this.#neededGlobals,
        inBandMs: this.#baseline && Math.round(this.#baseline.ms),
        counts: {
          inBand: countsOf((this.#baseline ?? this.#first).results),
          parallel: countsOf(this.#last.results),
        },
        isAgainstStock: this.#options.baseline.isStock,
        steppedBack: left.length > 0 ? search.tried : steps,
        nowPassing: this.#nowPassing(setUps === 1),
        flaky: this.#flaky.found,
        disagreeing: left.map((each) => ({
          path: each.result.path,
          tests: each.tests,
          cause: causeOf(each.result),
          evenAlone: this.#failsAlone(each),
        })),
      };
      return { choices, proof };
    }
  }

  /** The failures that this configuration has caused. */
  *#failuresOf(search: Search, workers: number): Acting<Difference[]> {
    yield { type: 'write', choices: search.choices };
    yield { type: 'compile' };
    const { worse, failed } = yield* this.#runUntilSure(search, workers);

    if (worse.length > 0) {
      const isCertain = search.isExplained(resultsOf(worse)) || this.#neededGlobals.length > 0;
      const left = isCertain ? worse : yield* this.#withoutFlaky(worse);
      if (left.length > 0) return left;
      // All failures were flaky, so the configuration stays.
      yield { type: 'write', choices: search.choices };
      if (!this.#baseline) {
        yield* this.#passesAfterwards(search);
        return this.#worse();
      }
    }
    // A test that failed under an earlier configuration may have met what that run left behind.
    for (const each of failed.filter(({ result }) => !search.hasSeenFail(result))) {
      this.#flaky.note(each);
    }
    return [];
  }

  /** A flaky test can pass the baseline by luck, so that has to pass twice before the runner is blamed. */
  *#withoutFlaky(worse: readonly Difference[]): Acting<Difference[]> {
    const left = yield* this.#flaky.without(worse);
    if (!left.some((each) => this.#failsAlone(each))) return left;
    yield { type: 'restore' };
    const { results } = yield { type: 'run baseline' };
    for (const { result, tests } of differences(this.#baseline?.results ?? [], results)) {
      // A test that passes again may have met what a parallel run left behind, so it is not flaky.
      const failed = tests.filter((name) => result.tests[name] === 'failed');
      this.#flaky.note({ result, tests: this.#asRecorded({ result, tests: failed }) });
    }
    return this.#flaky.besides(left);
  }

  /**
   * Repeats one configuration unchanged. `worse` has the failures of the last run, and `failed`
   * those of all runs.
   */
  *#runUntilSure(
    search: Search,
    workers: number,
  ): Acting<{ worse: Difference[]; failed: Difference[] }> {
    const { steps } = search;
    const title = `Running on ${plural(workers, 'worker')}${steps.length > 0 ? `, with ${steps.join(', and ')}` : ''}`;
    const failed: Difference[] = [];
    let [passes, failures] = [0, 0];
    for (let isRepeat = false; passes < (this.#isInDoubt ? TO_BE_SURE : 1); isRepeat = true) {
      yield* this.#runInParallel(isRepeat ? `${title}, once more` : title, workers);
      const needsBaseline = !this.#baseline && this.#worse().length === 0;
      const counts = !needsBaseline || (yield* this.#passesAfterwards(search));
      const worse = this.#worse();
      passes = counts && worse.length === 0 ? passes + 1 : 0;
      if (worse.length === 0) continue;
      // Errors raised by the runner are deterministic, so a repeat would tell nothing.
      if (search.isExplained(resultsOf(worse))) return { worse, failed };

      if (!this.#isInDoubt) this.#neededGlobals = yield* globalsNeededBy(worse, this.#first);
      if (this.#neededGlobals.length > 0) return { worse, failed };

      this.#isInDoubt = true;
      failed.push(...worse);
      if (++failures === TO_BE_SURE) return { worse, failed };
    }
    return { worse: [], failed };
  }

  *#runInParallel(title: string, workers: number): Acting<void> {
    this.#last = yield { type: 'run in parallel', title, workers };
    this.#runs++;
    // A test that failed in the first run, and passes now, has failed by itself.
    for (const each of differences(this.#first.results, this.#last.results)) {
      if (!each.isWorse) this.#flaky.note(each);
    }
  }

  /**
   * The baseline runs after a parallel run, so its cache is warm, and it meets whatever that run
   * has left behind.
   */
  *#passesAfterwards({ choices }: Search): Acting<boolean> {
    const { isStock, workers } = this.#options.baseline;
    // This runner would act on our edits, which the original script did not have.
    const needsOldConfig = !isStock && workers > 1;
    if (needsOldConfig) yield { type: 'restore' };
    this.#baseline = yield { type: 'run baseline' };
    if (needsOldConfig) yield { type: 'write', choices };
    const worse = differences(this.#first.results, this.#baseline.results).filter(
      ({ isWorse }) => isWorse,
    );
    for (const each of worse) this.#flaky.noteAfterParallelRun(each);
    const passes = this.#flaky.besides(worse).length === 0;
    this.#isInDoubt ||= !passes;
    return passes;
  }

  /**
   * The tests that failed in the last parallel run but not in the first run or the baseline, except
   * for flaky ones.
   */
  #worse(): Difference[] {
    const found = [this.#first, this.#baseline].flatMap((run) =>
      run ? differences(run.results, this.#last.results) : [],
    );
    return this.#flaky.besides(merged(found.filter(({ isWorse }) => isWorse)));
  }

  /** If an earlier configuration was tried, the baseline may have failed because of what that run left behind. */
  #nowPassing(isFirstSetUp: boolean): string[] {
    const failedIn = (run: SuiteRun | undefined): string[] =>
      (run?.results ?? []).filter(hasFailed).map(({ path }) => path);
    const known = [...failedIn(this.#last), ...this.#flaky.found.map(({ path }) => path)];
    return failedIn(this.#baseline).filter(
      (path) => !known.includes(path) && (isFirstSetUp || failedIn(this.#first).includes(path)),
    );
  }

  /** Whether it has failed in the recording too, so that only the baseline has passed it. */
  #failsAlone(difference: Difference): boolean {
    return this.#asRecorded(difference).length > 0;
  }

  /** Those of its tests that have the same result as in the recording. */
  #asRecorded({ result, tests }: Omit<Difference, 'isWorse'>): string[] {
    const [toFirst] = differences(this.#first.results, [result]);
    return tests.filter((name) => !toFirst?.tests.includes(name));
  }
}

function resultsOf(found: readonly Difference[]): FileResult[] {
  return found.map(({ result }) => result);
}
