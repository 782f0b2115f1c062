import { availableParallelism } from 'node:os';
import { dirname } from 'node:path';
import { jestConfigFolder } from '../config/locate';
import { usesLanes } from '../jest/project';
import { workerFlagsIn } from '../jest/worker-flags';
import type { Settings } from '../model/settings';
import { settingsFor } from '../project/ask-jest';
import { sum, unique } from '../support/collections';
import { lazy } from '../support/lazy';
import { LanesError, warn } from '../support/messages';
import { shown } from '../support/paths';
import { boundOf } from './bound';
import { capacityOf, type Choice, choiceFor } from './choices';
import { discoverCommandLine } from './commands';
import { Forecast } from './estimate';
import { type Findings, findingsFrom } from './findings';
import { withoutThoseOfEachWorker } from './findings/per-worker';
import type { Baseline } from './launch/order';
import type { Lane, Outcome } from './outcome';
import { announce, causeOf, hasFailed } from './progress';
import type { Proof } from './prove/prover';
import type { Suite, SuiteRecord, SuiteRun } from './suite';
import { widen, withoutIdleCopies } from './widen';
import { configPathFor } from './write/config';

const BLIND_SPOTS = "discover can't see what native drivers and programs other than Node use.";
const SUGGESTED_SLOTS = 4;
const WORTHWHILE_SPEED = 1.1;
/** A run in which fewer of the files had anything to compile says nothing about a cold cache. */
const COLD_SHARE = 0.9;

/** One recorded run of a suite, and the conclusions that can be drawn from it. */
export class Discovery {
  readonly suite: Suite;
  readonly record: SuiteRecord;
  readonly settings: Settings;
  /** Each JEST_WORKER_ID has its own database or port, and there may not be enough of those for more workers. */
  readonly isPerWorker: boolean;
  readonly #slots: number | undefined;
  readonly #findings: Findings;

  static async of(suite: Suite, slots: number | undefined): Promise<Discovery> {
    const record = suite.first;
    const settings = await settingsFor(suite.config, suite.args, record.environment);
    await checkThatAnyPassed(record, suite, settings);

    const { configs, globalConfig } = suite.config;
    const findings = findingsFrom(record, settings, {
      ignoredFolders: [
        globalConfig.coverageDirectory,
        ...configs.map((each) => each.cacheDirectory),
      ],
      namesDatabases: slots !== undefined,
    });
    const resources = await withoutThoseOfEachWorker(findings.resources, suite);
    return new Discovery(
      suite,
      settings,
      { ...findings, resources, isPerWorker: resources.length < findings.resources.length },
      slots,
    );
  }

  private constructor(
    suite: Suite,
    settings: Settings,
    findings: Findings & { isPerWorker: boolean },
    slots: number | undefined,
  ) {
    this.suite = suite;
    this.record = suite.first;
    this.settings = settings;
    this.#findings = findings;
    this.isPerWorker = findings.isPerWorker;
    this.#slots = slots;
    this.#warnAboutPreload();
  }

  /** Returns what `--write` would do, and changes nothing. */
  async preview(): Promise<Outcome> {
    const { scriptOption, ownArgs } = this.suite;
    const commandWith = (slots: number | undefined): string =>
      discoverCommandLine([
        '--write',
        ...(slots ? ['--slots', String(slots)] : []),
        ...(scriptOption ? ['--script', scriptOption] : []),
        ...ownArgs,
      ]);
    const wide = this.#slots === undefined ? await this.#choices(SUGGESTED_SLOTS) : [];
    const choices = (await this.choices()).map((choice, index) => ({
      whyNarrow: wide[index]?.whyNarrow,
      ...choice,
    }));
    const outcome = { ...this.outcome(choices), command: commandWith(this.#slots) };
    if (!wide.some(({ widening }) => widening)) return outcome;
    const forecast = this.forecastFor(wide);
    const estimate = forecast.on(forecast.workers(this.suite.ownWorkers));
    return { ...outcome, wide: { ...estimate, command: commandWith(SUGGESTED_SLOTS) } };
  }

  readonly choices = lazy(() => this.#choices(this.#slots));

  /**
   * How the script ran before any edit. A number of workers that was given to `discover` applies
   * only to the parallel run.
   */
  get baseline(): Baseline {
    const { configs, globalConfig } = this.suite.config;
    const [hadLanes, canBeStock] = [configs.some(usesLanes), runsOnStock(this.settings)];
    const wasParallel =
      globalConfig.maxWorkers > 1 &&
      !globalConfig.detectOpenHandles &&
      workerFlagsIn(this.suite.ownArgs).length === 0 &&
      (hadLanes || canBeStock);
    return wasParallel
      ? { isStock: !hadLanes, workers: globalConfig.maxWorkers }
      : { isStock: canBeStock, workers: 1 };
  }

  forecastFor(choices: readonly Choice[]): Forecast {
    return new Forecast(this.record.files, choices, this.settings);
  }

  lanesOf(choices: readonly Choice[]): Lane[] {
    return choices.map((choice) => this.#laneOf(choice));
  }

  /** The outcome, except for what was written and what to do next. */
  outcome(choices: readonly Choice[], proof?: Proof): Outcome {
    const { files, ms } = this.record;
    const forecast = this.forecastFor(choices);
    const estimate = forecast.on(proof?.workers ?? forecast.workers(this.suite.ownWorkers));
    const compileMs = sum(files.map((file) => file.compileMs));
    const firstRunMs = Math.round(ms - compileMs);
    const startMs = Math.max(0, firstRunMs - estimate.inBandMs);
    const run = {
      workers: estimate.workers,
      ms: proof?.ms ?? startMs + estimate.withLanesMs,
      startMs,
      load: proof?.load,
      loadOfOthers: proof?.loadOfOthers,
    };
    const { workers: before } = this.baseline;
    const asItWasMs =
      before > 1 ? startMs + this.forecastFor([]).on(before).withLanesMs : firstRunMs;
    const baselineMs = proof?.inBandMs ?? asItWasMs;
    const bound = boundOf(files, choices, this.settings, run);
    const speed = baselineMs / run.ms;
    const wasCold = files.filter((file) => file.compileMs > 0).length >= COLD_SHARE * files.length;
    const coldMs = run.ms + forecast.compileMsOn(run.workers, availableParallelism());
    return {
      resources: this.lanesOf(choices),
      incomplete: this.#findings.incomplete,
      ...{ files: files.length, firstRunMs, estimate, proof, speed },
      coldSpeed: wasCold ? (baselineMs + compileMs) / coldMs : undefined,
      gains: speed >= WORTHWHILE_SPEED,
      gainsOnMoreCores: before === 1 && baselineMs / bound.onMoreCoresMs >= WORTHWHILE_SPEED,
      bound,
      globals: unique(files.flatMap(({ globals = [] }) => globals)),
      blindSpots: BLIND_SPOTS,
      ...{ written: [], changes: [], command: '', stepsLeft: [] },
    };
  }

  async #choices(slots = 1): Promise<Choice[]> {
    const [settings, { environment }] = [this.settings, this.record];
    const configFolder = dirname(configPathFor(settings, jestConfigFolder(this.suite.args)));
    const modules = this.record.files.flatMap((file) => file.modules ?? []);
    const project = {
      settings,
      environment,
      configFolder,
      modules,
      mayLogIn: this.#slots !== undefined,
    };
    if (this.#slots && this.#findings.resources.length > 0) {
      announce('Checking which resources can have more slots');
    }
    const choices = this.#findings.resources.map((found) => {
      const choice = choiceFor(found, settings);
      return slots > 1 ? widen(choice, found, slots, project) : choice;
    });
    return withoutIdleCopies(await Promise.all(choices), settings);
  }

  #laneOf(choice: Choice): Lane {
    const { name, ports, whyNarrow } = choice;
    const found = this.#findings.resources.find((each) => each.name === name);
    const files = choice.files.map(
      (path) =>
        found?.files.find((file) => file.path === path) ?? {
          path,
          declared: false,
          evidence: ['needed for the parallel run to pass'],
        },
    );
    const preload = this.settings.resources.has(name) ? found?.preload === true : choice.preload;
    return { name, ports, preload, capacity: capacityOf(choice, this.settings), whyNarrow, files };
  }

  #warnAboutPreload(): void {
    for (const { name, shared } of this.#findings.resources) {
      const early = shared
        .flatMap(({ sightings }) => sightings)
        .find(({ use }) => use.whileLoading);
      if (early && this.settings.resources.get(name)?.preload) {
        warn(
          `${shown(early.file.path)} uses "${name}" while it loads, so resources.${name}.preload must be off.`,
        );
      }
    }
  }
}

/**
 * Whether stock Jest can run the suite. With hooks or copies in the config, it would skip the hooks
 * and use the originals.
 */
function runsOnStock({ resources, plugins, childRunner }: Settings): boolean {
  const isGiven = [...resources.values()].some(
    ({ setup, reset, env, standIns, redirect }) => setup ?? reset ?? env ?? standIns ?? redirect[0],
  );
  return !isGiven && plugins.length === 0 && !childRunner;
}

async function checkThatAnyPassed(
  record: SuiteRecord,
  suite: Suite,
  settings: Settings,
): Promise<void> {
  const anyPassed = ({ results }: SuiteRun): boolean =>
    results.some(({ tests }) => Object.values(tests).some((each) => /passed|retried/.test(each)));
  const failure = record.results.find(hasFailed);
  if (!failure || anyPassed(record)) return;
  const passesOnStock =
    runsOnStock(settings) && anyPassed(await suite.runBaseline({ isStock: true, workers: 1 }));
  const problem = !passesOnStock
    ? "No test passed, so discover can't tell what the tests share. Start the services that they need, and check that they pass with --runInBand."
    : anyPassed(await suite.record('Repeating all files one at a time', {}))
      ? 'No test passed in the first run, but some do now. A server may still have been starting, so run this again.'
      : "Tests pass with Jest's default runner, but none passed with this runner, even one file at a time. Please report this as a bug.";
  throw new LanesError(`${problem}\n${shown(failure.path)}: ${causeOf(failure)}`);
}
