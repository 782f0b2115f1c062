/** Finds which of a project's scripts run the suite that was checked. Every other script has to stay as it is. */
import { existsSync, readFileSync } from 'node:fs';
import { basename, dirname, resolve } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { configOption, jestConfigFile } from '../../config/locate';
import { keepsInBand, withoutWorkers } from '../../jest/worker-flags';
import { unique } from '../../support/collections';
import { attempt } from '../../support/errors';
import { isInside } from '../../support/paths';
import { placesIn } from '../launch/script';
import type { Suite } from '../suite';
import { outOfBand, type TextEdit } from './command-text';
import { argsOf, type JestRun, JestRuns } from './jest-runs';

const IS_FOR_DEBUGGING = /debug|inspect|handle|leak|serial|sequential|band/i;
/** With one of these flags, Jest runs other files than the config selects. */
const PICKS_FILES =
  /(^|\s)(-[tof]|--(test-?(match|regex|name|path)\S*|roots|root-?dir|\S*projects|shard|filter|only\S*|changed\S*|last\S*|find\S*))(?=[=\s]|$)/i;
const ADDS_FILES = /--(test-?(match|regex|path-?ignore)|roots|root-?dir|projects)/i;
/** Options that prepare the tests, and so may set variables. Each comes with its values. */
const PREPARES = /--(setup-?files|global|env\b|test-?environment|preset)\S*( [^-\s]\S*)*/gi;

export class Scripts {
  /** Each way in which any script leads to Jest. */
  readonly runs: JestRun[];
  readonly #suite: Suite;
  readonly #followed: JestRun[];
  readonly #others: JestRun[];

  constructor(suite: Suite) {
    const packageFile = suite.script?.file ?? resolve('package.json');
    // The script may have changed to the folder of another package.
    const own = isInside(dirname(packageFile), resolve('.')) ? [resolve('package.json')] : [];
    const files = unique([packageFile, ...own]).filter(existsSync);
    const all = files.flatMap(placesIn);
    const finder = new JestRuns(all);
    this.runs = all.flatMap((script) => finder.of(script));
    this.#suite = suite;
    this.#followed = this.runs.filter(
      ({ script }) => script.file === packageFile && script.name === suite.script?.name,
    );
    this.#others = this.runs.filter((run) => !this.#followed.includes(run));
  }

  /** The runs of the script that was followed. If Jest was started directly, any script may be meant. */
  get ofSuite(): JestRun[] {
    return this.#suite.script ? this.#followed : this.#others.filter((run) => !isForDebugging(run));
  }

  /** The edits that make the followed script parallel, or the reason why there are none. */
  editsOfFollowed(instead: readonly string[], anyNumber: boolean): TextEdit[] | string {
    const edits = this.#followed.flatMap((run) => outOfBand(run, instead, anyNumber));
    const isFound =
      (instead.length === 0 || edits.length > 0) &&
      (!keepsInBand(this.#suite.args) || edits.some(({ removed }) => removed));
    if (!isFound) return 'the setting for its number of workers could not be edited';
    if (edits.length > 0 && this.#followed.length > 1) {
      return 'it starts Jest several times, and only one of those runs was checked';
    }
    const other = this.#others.find((run) => !this.#isIndifferent(run, edits, instead.length > 0));
    return other
      ? `the script "${other.script.name}" uses it for a run that discover has not checked`
      : edits;
  }

  /** The edits for other scripts that run the same files, or some of them, in the same way. */
  get editsOfAlike(): TextEdit[] {
    return this.#others
      .filter((run) => !isForDebugging(run) && this.#isProved(run))
      .map((run) => outOfBand(run, [], false).filter(({ place }) => place === run.script))
      .filter((edits) => this.#others.every((run) => this.#isIndifferent(run, edits, false)))
      .flat();
  }

  /** Whether every run that takes its workers from the Jest config has been checked. */
  get ownTheConfig(): boolean {
    const stem = basename(jestConfigFile(this.#suite.args) ?? '').replace(/\.\w+$/, '');
    const mayRead = (args: string[]): boolean => {
      const file = jestConfigFile(args) ?? '';
      const extendsIt = (): boolean =>
        new RegExp(`/${stem}(\\.\\w+)?['"]`).test(readFileSync(file, 'utf8'));
      return file === jestConfigFile(this.#suite.args) || attempt(extendsIt) === true;
    };
    return (
      this.#hasRunAll &&
      this.#others.every(
        (run) => this.#isProved(run) || keepsInBand(argsOf(run)) || !mayRead(argsOf(run)),
      )
    );
  }

  /**
   * Whether the edits cannot harm this run: it does not go through them, it was checked, or a flag
   * of its own keeps it in band.
   */
  #isIndifferent(run: JestRun, edits: readonly TextEdit[], addsWorkers: boolean): boolean {
    if (!isTouchedBy(edits, run)) return true;
    const kept = run.args.filter((word) => !edits.some((edit) => covers(edit, word)));
    // Jest refuses --runInBand beside --maxWorkers.
    return keepsInBand(kept.map(({ value }) => value)) ? !addsWorkers : this.#isProved(run);
  }

  /** A run with fewer variables counts as a different run too, since it may use another database. */
  #isProved(run: JestRun): boolean {
    const direct = this.#suite.script ? undefined : { settings: [], folder: resolve('.') };
    // What a program of the project's own does before it starts Jest is not known.
    const followed = this.#followed[0] ?? direct;
    if (!followed) return false;
    const [args, provedArgs] = [withoutWorkers(argsOf(run)), this.#suite.argsForAnyWorkers];
    const setUpOf = (settings: string[], given: readonly string[]): Set<string> =>
      new Set([...settings, ...(given.join(' ').match(PREPARES) ?? [])]);
    const hasSameFiles =
      isDeepStrictEqual(args, provedArgs) ||
      (this.#hasRunAll && this.#hasSameConfig(args) && !ADDS_FILES.test(args.join(' ')));
    return (
      hasSameFiles &&
      run.folder === followed.folder &&
      isDeepStrictEqual(setUpOf(run.settings, args), setUpOf(followed.settings, provedArgs))
    );
  }

  get #hasRunAll(): boolean {
    const { args, config } = this.#suite;
    return config.globalConfig.nonFlagArgs.length === 0 && !PICKS_FILES.test(args.join(' '));
  }

  #hasSameConfig(args: string[]): boolean {
    // The config may also be given as JSON, or through a variable.
    const isKnown = existsSync(configOption(args) ?? '.');
    return isKnown && jestConfigFile(args) === jestConfigFile(this.#suite.args);
  }
}

function isForDebugging({ script }: JestRun): boolean {
  return IS_FOR_DEBUGGING.test(script.name ?? '') || script.text.includes('--inspect');
}

function isTouchedBy(edits: readonly TextEdit[], { program, args }: JestRun): boolean {
  return edits.some((edit) => [program, ...args].some((word) => covers(edit, word)));
}

/** Whether the edit replaces this word, or adds something right after it. */
function covers({ place, start, end }: TextEdit, word: JestRun['program']): boolean {
  return place === word.place && start <= word.end && word.end <= end;
}
