/** Which of a project's scripts run the suite that was proved. Any other has to stay in band. */
import { existsSync, readFileSync } from 'node:fs';
import { basename, dirname, resolve } from 'node:path';
import { jestConfigFile } from '../../config/locate';
import { unique } from '../../support/collections';
import { attempt } from '../../support/errors';
import { isInside } from '../../support/paths';
import { scriptsIn } from '../launch/script';
import type { Suite } from '../suite';
import { callsIn, callsJest, keepsInBand } from './command-text';

const IS_FOR_DEBUGGING = /debug|inspect|handle|leak|serial|sequential|band/i;
/** With one of these, a call has other files than the config gives. */
const PICKS_FILES =
  /(^|\s)(-[tof]|--(test-?(match|regex|name|path)\S*|roots|root-?dir|\S*projects|shard|filter|only\S*|changed\S*|last\S*|find\S*))(?=[=\s]|$)/i;
const NAMES_CONFIG = /(^|\s)(-c|--config)\b/;
const ADDS_FILES = /--(test-?(match|regex|path-?ignore)|roots|root-?dir|projects)/i;

/** A script of a package.json or, with no name, a whole shell script. */
export interface Place {
  file: string;
  name?: string;
  text: string;
}

export class Scripts {
  /** The script that was followed, and all that it leads to. */
  readonly followed: Place[];
  readonly #suite: Suite;
  /** Each other script, with the text of all that it leads to by itself. */
  readonly #others: (Place & { reach: string; isOnFollowed: boolean })[];

  constructor(suite: Suite, packageFile: string) {
    // The script may have changed to the folder of another package.
    const own = isInside(dirname(packageFile), resolve('.')) ? [resolve('package.json')] : [];
    const files = unique([packageFile, ...own]).filter(existsSync);
    const all = files.flatMap((file) =>
      Object.entries(scriptsIn(file)).map(([name, text]) => ({ file, name, text })),
    );
    const reachOf = (start: Place): Place[] => {
      const found = new Map([[keyOf(start), start]]);
      for (const place of found.values()) {
        for (const next of calledBy(place, all, dirname(packageFile))) found.set(keyOf(next), next);
      }
      return [...found.values()];
    };
    this.#suite = suite;
    this.followed = all
      .filter(({ file, name }) => file === packageFile && name === suite.script?.name)
      .flatMap(reachOf);
    const isFollowed = (place: Place): boolean =>
      this.followed.some((each) => keyOf(each) === keyOf(place));
    this.#others = all
      .filter((place) => !isFollowed(place))
      .map((place) => {
        const places = reachOf(place);
        const reach = places.flatMap((each) => (isFollowed(each) ? [] : each.text)).join('\n');
        return {
          ...place,
          reach,
          isOnFollowed: places.some((each) => isFollowed(each) && callsJest(each.text)),
        };
      });
  }

  /** Why an edit of the followed scripts would also change a run that was not proved. */
  obstacle(addsWorkers: boolean): string | undefined {
    const callers = this.followed.filter(({ text }) => callsJest(text));
    if (
      callers.flatMap(({ text }) => callsIn(text)).filter(({ isDirect }) => isDirect).length > 1
    ) {
      return 'it has several calls of Jest, of which one was proved';
    }
    const other = this.#others.find(({ reach, isOnFollowed }) => {
      const given = callsIn(reach)
        .filter(({ isDirect }) => !isDirect)
        .map(({ args }) => args)
        .join(' ');
      // Jest refuses --runInBand beside --maxWorkers.
      const isOwnRun = keepsInBand(given)
        ? addsWorkers
        : !this.#hasKnownSettings(reach) ||
          ADDS_FILES.test(given) ||
          NAMES_CONFIG.test(given) ||
          (!this.#hasRunAll && given !== '');
      return isOnFollowed && isOwnRun;
    });
    return other && `the script "${other.name}" uses it for a run that was not proved`;
  }

  /** Those that run the same files, or some of them, with no variable of their own. */
  get alike(): Place[] {
    if (!this.#hasRunAll) return [];
    return this.#others.filter(
      ({ name = '', text }) =>
        callsJest(text) &&
        !IS_FOR_DEBUGGING.test(name) &&
        !text.includes('--inspect') &&
        this.#isCovered(text),
    );
  }

  /** Whether no run that was not proved takes its workers from the Jest config. */
  get ownTheConfig(): boolean {
    const stem = basename(jestConfigFile(this.#suite.args) ?? '').replace(/\.\w+$/, '');
    const mayRead = (args: string): boolean => {
      const file = jestConfigFile(wordsOf(args)) ?? '';
      const extendsIt = (): boolean =>
        new RegExp(`/${stem}(\\.\\w+)?['"]`).test(readFileSync(file, 'utf8'));
      return this.#hasSameConfig(args) || attempt(extendsIt) === true;
    };
    return (
      this.#hasRunAll &&
      this.#others.every(
        ({ reach }) =>
          this.#isCovered(reach) ||
          callsIn(reach).every(({ args }) => keepsInBand(args) || !mayRead(args)),
      )
    );
  }

  get #hasRunAll(): boolean {
    const { args, config } = this.#suite;
    return config.globalConfig.nonFlagArgs.length === 0 && !PICKS_FILES.test(args.join(' '));
  }

  #isCovered(text: string): boolean {
    return callsIn(text).every(
      ({ before, args }) =>
        this.#hasSameConfig(args) &&
        !ADDS_FILES.test(args) &&
        !/\bcd\s/.test(before) &&
        this.#hasKnownSettings(before),
    );
  }

  #hasKnownSettings(text: string): boolean {
    const known = this.followed.flatMap((place) => settingsIn(place.text));
    return settingsIn(text).every((setting) => known.includes(setting));
  }

  #hasSameConfig(args: string): boolean {
    return jestConfigFile(wordsOf(args)) === jestConfigFile(this.#suite.args);
  }
}

function keyOf({ file, name }: Place): string {
  return `${file}\0${name}`;
}

function calledBy({ text }: Place, scripts: readonly Place[], folder: string): Place[] {
  const names = [...text.matchAll(/\b(?:npm|pnpm|yarn|run-s)\b([^\n&|;]*)/g)].flatMap(
    ([, rest = '']) => wordsOf(rest.split(' -- ')[0] ?? ''),
  );
  const shellScripts = wordsOf(text)
    .filter((word) => /\.(sh|bash|cmd|bat)$/.test(word))
    .map((word) => resolve(folder, word))
    .filter(existsSync);
  return [
    ...scripts.filter(({ name = '' }) => names.includes(name)),
    ...shellScripts.map((file) => ({ file, text: readFileSync(file, 'latin1') })),
  ];
}

/** The variables that it sets, and the files of them that it names. Jest sets NODE_ENV=test by itself. */
function settingsIn(text: string): string[] {
  return wordsOf(text).filter(
    (word) => /^\w+=|\.env\b/.test(word) && !/^(NODE_ENV=test|NODE_OPTIONS=|CI=)/.test(word),
  );
}

function wordsOf(text: string): string[] {
  return text.replace(/['"]/g, '').split(/\s+/).filter(Boolean);
}
