/** The ways in which a script leads to Jest, through other scripts and shell scripts. */
import { existsSync, readFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { getOrCreate } from '../../support/collections';
import { commandsIn, commandsWithin, type Word } from './shell';

const JEST = /(^|[\\/]|^\$\(.* )jest(\.js|\.cmd)?\)?$/;
const PACKAGE_MANAGER = /^(npm|pnpm|yarn|bun)$/;
/** Programs whose arguments may be the names of scripts. */
const SCRIPT_RUNNER = /^(run-[sp]|npm-run-all2?|start-server-and-test|(start|server)-test)$/;
/** How concurrently is told to run a script. */
const SHORT_CALL = /(?<=^(npm|pnpm|yarn|bun):).+/;
const FOLDER_OPTION = /^(--prefix|--cwd|--dir|-C)$/;
const SHELL_SCRIPT = /\.(sh|bash|cmd|bat)$/;
const ALL_ARGUMENTS = /^(\$[@*]|\$\{[@*]\}|%\*)$/;
const LOOKS_AT_ARGUMENTS = /\$\{?[1-9]|%~?[1-9]|\b(shift|getopts)\b/;
const SETS_VARIABLES = /^(export|source|\.|unset|set|\w+=.*)$/s;
/** Words that have no bearing on what the tests connect to. Jest sets NODE_ENV=test by itself. */
const NEUTRAL = new RegExp(
  `^(${[
    'node|npx|npm|pnpm|yarn|bunx?|exec|run|run-script|cross-env|env|export|set|time|nyc|c8|sh|bash|call|then|else|do',
    '-[cs-]|-[eux]+o?|pipefail|--silent|--(experimental|expose|no-|max.old|inspect|trace|enable|unhandled|harmony).*',
    'NODE_ENV=test|(CI|FORCE_COLOR|NO_COLOR|NODE_NO_WARNINGS)=.*|NODE_OPTIONS=(?!.*(-r\\b|--require|--import|--env-file)).*',
  ].join('|')})$`,
);

/** A script of a package.json or, with no name, a whole shell script. */
export interface Place {
  file: string;
  name?: string;
  text: string;
}

export type PlacedWord = Word & { place: Place };

export interface JestRun {
  /** The script that is started. */
  script: Place;
  program: PlacedWord;
  /** Each argument may come from a different script along the way. */
  args: PlacedWord[];
  folder: string;
  /** Every word along the way that may set a variable, or tell a shell script what to do. */
  settings: string[];
}

/** How a place is reached. */
type Way = Omit<JestRun, 'program'> & { through: Place[] };

export class JestRuns {
  readonly #scripts: readonly Place[];
  /** Each shell script is read once, so that two runs through the same word share one place. */
  readonly #shellScripts = new Map<string, Place>();

  constructor(scripts: readonly Place[]) {
    this.#scripts = scripts;
  }

  of(script: Place): JestRun[] {
    return this.#inPlace(script, {
      script,
      args: [],
      folder: dirname(script.file),
      settings: [],
      through: [],
    });
  }

  #inPlace(place: Place, way: Way): JestRun[] {
    if (way.through.includes(place)) return [];
    const commands = commandsIn(place.text).map((words) =>
      words.map((word) => ({ ...word, place })),
    );
    // A package manager adds its arguments to a script's last command, and a shell where it is told to.
    if (place.name !== undefined) commands.at(-1)?.push(...way.args);
    const given = (word: PlacedWord): PlacedWord[] =>
      place.name === undefined && ALL_ARGUMENTS.test(word.value) ? way.args : [word];
    const isSteered = place.name === undefined && LOOKS_AT_ARGUMENTS.test(place.text);
    return this.#inCommands(
      commands.map((words) => words.flatMap(given)),
      {
        ...way,
        settings: [...way.settings, ...(isSteered ? way.args.map(({ value }) => value) : [])],
        through: [...way.through, place],
      },
    );
  }

  #inCommands(commands: readonly PlacedWord[][], start: Way): JestRun[] {
    let way = start;
    return commands.flatMap((words) => {
      const runs = this.#inCommand(words, way);
      const [first = '', second = ''] = words.map(({ value }) => value);
      if (first === 'cd' && !/[$%]/.test(second)) {
        way = { ...way, folder: resolve(way.folder, second) };
      }
      // An assignment before a program is for that program alone.
      const lasts = !first.includes('=') || words.every(({ value }) => value.includes('='));
      if (SETS_VARIABLES.test(first) && lasts) way = withSettings(way, words);
      return runs;
    });
  }

  #inCommand(words: readonly PlacedWord[], outer: Way): JestRun[] {
    // concurrently sets no variable, whatever its options are.
    const concurrently = words.findIndex(({ value }) => value === 'concurrently');
    for (const [index, word] of words.entries()) {
      const before = words.slice(0, concurrently < 0 ? index : Math.min(index, concurrently));
      const { value } = word;
      const way = { ...withSettings(outer, before), args: words.slice(index + 1) };
      const script = PACKAGE_MANAGER.test(value) && this.#scriptCalledBy(value, way);
      if (script) return this.#inPlace(...script);
      const named = scriptsNamedIn(value, argsOf(way)).flatMap(
        (name) => this.#script(name, way.folder) ?? [],
      );
      const ofNamed = named.flatMap((each) => this.#inPlace(each, { ...way, args: [] }));
      if (ofNamed.length > 0) return ofNamed;
      if (JEST.test(value) && !value.includes('=')) return [{ ...way, program: word }];
      const file = SHELL_SCRIPT.test(value) && resolve(way.folder, value);
      const inQuotes = (each: PlacedWord): JestRun[] =>
        this.#inCommands(
          commandsWithin(each).map((inner) =>
            inner.map((part) => ({ ...part, place: each.place })),
          ),
          way,
        );
      const runs =
        file && existsSync(file) ? this.#inPlace(this.#shellScript(file), way) : inQuotes(word);
      // A program such as concurrently runs each of its arguments.
      if (runs.length > 0) return file ? runs : [...runs, ...way.args.flatMap(inQuotes)];
    }
    return [];
  }

  #scriptCalledBy(manager: string, way: Way): [Place, Way] | undefined {
    let { folder } = way;
    const rest = [...way.args];
    for (let word; (word = rest.shift());) {
      if (FOLDER_OPTION.test(word.value)) folder = resolve(folder, rest.shift()?.value ?? '');
      else if (!/^(-|run$|run-script$)/.test(word.value)) {
        const script = this.#script(word.value, folder);
        // npm keeps the options before `--` for itself.
        const dashes = rest.findIndex(({ value }) => value === '--');
        const args = rest.filter(
          ({ value }, at) =>
            at !== dashes &&
            !(manager === 'npm' && value.startsWith('-') && (dashes < 0 || at < dashes)),
        );
        return script && [script, { ...way, folder, args }];
      }
    }
    return undefined;
  }

  #script(name: string, folder: string): Place | undefined {
    return this.#scripts.find((each) => each.name === name && dirname(each.file) === folder);
  }

  #shellScript(file: string): Place {
    return getOrCreate(this.#shellScripts, file, () => ({
      file,
      text: readFileSync(file, 'latin1'),
    }));
  }
}

function scriptsNamedIn(program: string, args: string[]): string[] {
  if (program === 'concurrently') return args.flatMap((arg) => SHORT_CALL.exec(arg)?.[0] ?? []);
  return SCRIPT_RUNNER.test(program) ? args : [];
}

function withSettings(way: Way, words: readonly Word[]): Way {
  const added = words.map(({ value }) => value).filter((value) => !NEUTRAL.test(value));
  return { ...way, settings: [...way.settings, ...added] };
}

export function argsOf({ args }: Pick<JestRun, 'args'>): string[] {
  return args.map(({ value }) => value);
}
