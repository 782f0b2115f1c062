/** A script of package.json. It is not parsed but run, so that anything may stand between it and Jest. */
import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { readJson } from '../../config/read-file';
import { messageOf } from '../../support/errors';
import { LanesError } from '../../support/messages';
import { foldersUpFrom, shown } from '../../support/paths';
import { isWindows } from '../../support/system';
import { aFew } from '../../support/text';
import { scriptWords } from '../commands';
import type { Place } from '../write/jest-runs';
import type { Command, Launched } from '.';
import type { Invocation } from './order';

/** What `npm init` writes. */
const PLACEHOLDER = /^echo\b.*no test specified/;

export class NotFollowed extends LanesError {}

export class Script {
  readonly name: string;
  /** The path of the package.json that has the script. */
  readonly file: string;
  /** `discover` picks this script without being asked, and there is no other candidate. */
  readonly isDefault: boolean;
  readonly #all: Record<string, string>;

  /** Finds the script that was asked for, or else `test` if there is one. */
  static find(wanted: string | undefined, likely: readonly string[]): Script | undefined {
    const file = nearestPackageFile();
    const all = file ? scriptsIn(file) : {};
    const name = wanted ?? 'test';
    if (file && Object.hasOwn(all, name) && !PLACEHOLDER.test(all[name] as string)) {
      return new Script(
        name,
        file,
        all,
        [name, ...likely].every((each) => each === 'test'),
      );
    }
    if (wanted === undefined) return undefined;
    const names = aFew(Object.keys(all), 12) || 'none';
    throw new LanesError(`package.json has no script "${wanted}". It has: ${names}.`);
  }

  private constructor(name: string, file: string, all: Record<string, string>, isDefault: boolean) {
    this.isDefault = isDefault;
    this.name = name;
    this.file = file;
    this.#all = all;
  }

  get text(): string {
    return this.#all[this.name] as string;
  }

  /** Whether the script does nothing before, beside or after Jest. */
  get isJestAlone(): boolean {
    const hasHooks = ['pre', 'post'].some((when) => Object.hasOwn(this.#all, when + this.name));
    return !hasHooks && /^(npx )?jest(\s[^&|;$]*)?$/.test(this.text);
  }

  commandWith(args: readonly string[]): Command {
    if (/--inspect-(brk|wait)/.test(this.text)) throw this.#notFollowed('it waits for a debugger');
    const texts = Object.values(this.#all).join('\n');
    return {
      // On Windows our `node` is a batch file, and a batch file that calls another never continues
      // afterwards.
      mayDropPreload:
        !isWindows || (texts.includes('NODE_OPTIONS') && !/\.(cmd|bat)\b/i.test(this.text)),
      words: scriptWords(this.name, args),
      cwd: dirname(this.file),
      env: { ...process.env, npm_config_update_notifier: 'false' },
    };
  }

  /** How the script has called Jest. It has to have done so exactly once. */
  invocationIn({ answers, said }: Launched): Invocation {
    const all = answers.flatMap((answer) => ('invocation' in answer ? answer.invocation : []));
    if (all.length === 1) return all[0] as Invocation;
    const calls = all.map(({ args }) => ['jest', ...args].join(' '));
    throw all.length > 1
      ? this.#notFollowed(`it starts Jest ${all.length} times (${aFew(calls, 3, '; ')})`)
      : this.#notFollowed('it ended before it had started Jest on this machine', said);
  }

  #notFollowed(why: string, said = ''): NotFollowed {
    return new NotFollowed(
      [
        `Could not use the script "${this.name}" in ${shown(this.file)}, since ${why}:`,
        `  ${this.text}`,
        ...(said ? [`Its output was:\n${said.split('\n').slice(-12).join('\n')}`] : []),
      ].join('\n'),
    );
  }
}

export function nearestPackageFile(): string | undefined {
  return foldersUpFrom('.')
    .map((folder) => join(folder, 'package.json'))
    .find(existsSync);
}

export function placesIn(file: string): Place[] {
  return Object.entries(scriptsIn(file)).map(([name, text]) => ({ file, name, text }));
}

function scriptsIn(file: string): Record<string, string> {
  let scripts: object | undefined;
  try {
    ({ scripts } = Object(readJson(file)) as { scripts?: object });
  } catch (error) {
    throw new LanesError(
      `Could not read ${shown(file)}: ${messageOf(error)}. Fix it, and run this command again.`,
    );
  }
  return Object.fromEntries(
    Object.entries(scripts ?? {}).filter(([, text]) => typeof text === 'string'),
  );
}
