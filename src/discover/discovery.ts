import { dirname } from 'node:path';
import { jestConfigFolder } from '../config/locate';
import { usesLanes } from '../jest/project';
import type { Settings } from '../model/settings';
import { settingsFor } from '../project/ask-jest';
import { sum, unique } from '../support/collections';
import { LanesError, warn } from '../support/messages';
import { shown } from '../support/paths';
import { capacityOf, type Choice, choiceFor } from './choices';
import { type Estimate, estimate, workersFor } from './estimate';
import { type Findings, findingsFrom } from './findings';
import type { Lane, Outcome } from './outcome';
import { causeOf, hasFailed } from './progress';
import { Prover } from './prove';
import { stepsToLeaveBand, stepToSetRunner } from './steps-left';
import type { Suite, SuiteRecord } from './suite';
import { widen } from './widen';
import { Writer } from './write';
import { configPathFor } from './write/config';
import { Edits } from './write/edits';
import { setRunner } from './write/set-runner';

const BLIND_SPOTS = 'Not visible: what native drivers use, and programs that do not run on Node.';
const SUGGESTED_SLOTS = 4;

/** One recorded run of a suite, and what can be made of it. */
export class Discovery {
  readonly #suite: Suite;
  readonly #record: SuiteRecord;
  readonly #settings: Settings;
  readonly #slots: number | undefined;
  readonly #findings: Findings;

  static async record(suite: Suite, slots: number | undefined): Promise<Discovery> {
    // A faulty config is to show before the suite has run.
    await settingsFor(suite.config, suite.args);
    const record = await suite.record('Recording one file at a time');
    const [first] = record.results;
    const passes = record.results.some(({ tests }) => Object.values(tests).includes('passed'));
    if (first && !passes && record.results.some(hasFailed)) {
      throw new LanesError(
        `No test passed, so it learned nothing. Start what the suite needs, and see that it passes with --runInBand.\n` +
          `${shown(first.path)}: ${causeOf(first)}`,
      );
    }
    const settings = await settingsFor(suite.config, suite.args, record.environment);
    return new Discovery(suite, record, settings, slots);
  }

  private constructor(
    suite: Suite,
    record: SuiteRecord,
    settings: Settings,
    slots: number | undefined,
  ) {
    const { configs, globalConfig } = suite.config;
    this.#suite = suite;
    this.#record = record;
    this.#settings = settings;
    this.#slots = slots;
    this.#findings = findingsFrom(record, settings, {
      ignoredFolders: [
        globalConfig.coverageDirectory,
        ...configs.map((each) => each.cacheDirectory),
      ],
      namesDatabases: slots !== undefined,
    });
    this.#warnAboutPreload();
  }

  /** What writing would give. It changes nothing. */
  async forecast(): Promise<Outcome> {
    const commandWith = (slots: number | undefined): string =>
      commandLine(
        'jest-lanes',
        'discover',
        '--write',
        ...(slots ? ['--slots', String(slots)] : []),
        ...this.#suite.args,
      );
    const wide = this.#slots === undefined ? await this.#choices(SUGGESTED_SLOTS) : [];
    const choices = (await this.#choices(this.#slots)).map((choice, index) => ({
      whyNarrow: wide[index]?.whyNarrow,
      ...choice,
    }));
    const outcome = this.#outcome(choices, commandWith(this.#slots));
    if (!wide.some(({ widening }) => widening)) return outcome;
    return { ...outcome, wide: { ...this.#estimate(wide), command: commandWith(SUGGESTED_SLOTS) } };
  }

  /** If it does not come to its end, every file is put back. */
  async write(
    { rules, verify }: { rules: boolean; verify: boolean },
    signal: AbortSignal,
  ): Promise<Outcome> {
    const [suite, record, settings] = [this.#suite, this.#record, this.#settings];
    const writer = new Writer(suite, settings, unique(record.files.map(({ path }) => path)), rules);
    const jestEdits = new Edits();
    try {
      const wanted = await this.#choices(this.#slots);
      if (!verify) await writer.write(wanted);
      const { choices = wanted, proof = undefined } = verify
        ? await new Prover(suite, record, settings, writer).prove(wanted)
        : {};
      const needsRunner = choices.length > 0 && proof?.holds !== false;
      const isOn = needsRunner
        ? await setRunner(suite, jestEdits)
        : suite.config.configs.every(usesLanes);
      signal.throwIfAborted();

      const command = commandLine(
        'jest',
        `--maxWorkers=${workersFor(choices, settings, suite.config.globalConfig.maxWorkers)}`,
        ...(isOn ? [] : ['--runner=lanes']),
        ...(suite.config.globalConfig.detectOpenHandles ? ['--detectOpenHandles=false'] : []),
        ...suite.argsForAnyWorkers,
      );
      const outcome = this.#outcome(choices, command);
      if (!isOn) outcome.stepsLeft.push(stepToSetRunner(suite));
      return { ...outcome, proof, written: [...jestEdits.paths, ...writer.edits.paths] };
    } catch (error) {
      for (const edits of [jestEdits, writer.edits]) edits.undo();
      throw error;
    }
  }

  #choices(slots = 1): Promise<Choice[]> {
    const [settings, { environment }] = [this.#settings, this.#record];
    const configFolder = dirname(configPathFor(settings, jestConfigFolder(this.#suite.args)));
    const project = { settings, environment, configFolder };
    return Promise.all(
      this.#findings.resources.map((found) => {
        const choice = choiceFor(found, this.#settings);
        return slots > 1 ? widen(choice, found, slots, project) : choice;
      }),
    );
  }

  #estimate(choices: readonly Choice[]): Estimate {
    const { maxWorkers } = this.#suite.config.globalConfig;
    return estimate(this.#record.files, choices, this.#settings, maxWorkers);
  }

  #outcome(choices: readonly Choice[], command: string): Outcome {
    const { files, ms } = this.#record;
    const times = this.#estimate(choices);
    return {
      resources: choices.map((choice) => this.#laneOf(choice)),
      incomplete: this.#findings.incomplete,
      files: files.length,
      firstRunMs: Math.round(ms - sum(files.map(({ compileMs }) => compileMs))),
      estimate: times,
      blindSpots: BLIND_SPOTS,
      written: [],
      command,
      stepsLeft: stepsToLeaveBand(this.#suite, times.workers),
    };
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
    const preload = this.#settings.resources.has(name) ? found?.preload === true : choice.preload;
    return { name, ports, preload, capacity: capacityOf(choice, this.#settings), whyNarrow, files };
  }

  #warnAboutPreload(): void {
    for (const { name, shared } of this.#findings.resources) {
      const early = shared
        .flatMap(({ sightings }) => sightings)
        .find(({ use }) => use.whileLoading);
      if (early && this.#settings.resources.get(name)?.preload) {
        warn(
          `${shown(early.file.path)} uses "${name}" while it loads, so resources.${name}.preload must be off.`,
        );
      }
    }
  }
}

function commandLine(...words: string[]): string {
  const quoted = words.map((word) =>
    /^[\w./:=@%+,-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`,
  );
  return `npx ${quoted.join(' ')}`;
}
