/** Makes the project's own command the parallel run. */
import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { inspect } from 'node:util';
import { readJson } from '../../config/read-file';
import { groupBy, unique } from '../../support/collections';
import type { Change } from '../outcome';
import type { Suite } from '../suite';
import { editedText, type MaxWorkers, type TextEdit } from './command-text';
import { Edits } from './edits';
import { formatted, jsonLike } from './format';
import { setMaxWorkers } from './jest-config';
import type { Place } from './jest-runs';
import { runWithOtherFiles } from './same-files';
import { Scripts } from './scripts';

/** Such bytes would be lost in an edit. */
const NOT_UTF8 = '\uFFFD';

export interface Workers {
  /** For Jest. */
  max: MaxWorkers;
  /** For the lanes config. */
  min?: number | undefined;
}

export class BandEdits {
  readonly changes: Change[] = [];
  /** One for each step, since a package.json may have the config as well as the scripts. */
  readonly #edits = [new Edits(), new Edits(), new Edits()] as const;
  readonly #suite: Suite;

  constructor(suite: Suite) {
    this.#suite = suite;
  }

  undo(): void {
    for (const edits of this.#edits.toReversed()) edits.undo();
    this.changes.length = 0;
  }

  /** Nothing once the script is out of band, or else why it is not. With no `workers`, the project's own number of workers stays. */
  async leave(lanesConfig: string, workers: Workers | undefined): Promise<string | undefined> {
    const { args, config } = this.#suite;
    const [ofConfig, , ofLanes] = this.#edits;
    const scripts = this.#readScripts();
    const { detectOpenHandles } = config.globalConfig;
    const { max = config.globalConfig.maxWorkers, min: minWorkers } = workers ?? {};
    const setsWorkers = workers !== undefined || detectOpenHandles;
    const isInConfig =
      !setsWorkers || (scripts.ownTheConfig && (await setMaxWorkers(this.#suite, ofConfig, max)));
    const alsoHandles = detectOpenHandles && !args.some((arg) => /^--detect-?open/i.test(arg));
    this.#note(
      ofConfig,
      `maxWorkers: ${inspect(max)}${alsoHandles ? ', and no detectOpenHandles' : ''}`,
    );

    const instead = isInConfig
      ? []
      : [`--maxWorkers=${max}`, ...(alsoHandles ? ['--detectOpenHandles=false'] : [])];
    const ofFollowed = scripts.editsOfFollowed(instead, setsWorkers);
    const obstacle =
      typeof ofFollowed === 'string'
        ? ofFollowed
        : await this.#editScripts(scripts, [
            ...ofFollowed,
            ...(isInConfig ? scripts.editsOfAlike : []),
          ]);
    if (obstacle) {
      this.undo();
      return obstacle;
    }
    if (minWorkers !== undefined) {
      await ofLanes.edit(lanesConfig, (bytes) => withMinWorkers(lanesConfig, bytes, minWorkers));
      this.#note(ofLanes, `minWorkers: ${minWorkers}`);
    }
    return undefined;
  }

  #readScripts(): Scripts {
    return new Scripts(this.#suite, this.#suite.script?.file ?? resolve('package.json'));
  }

  /** Nothing if the edits can stay, or else why not. */
  async #editScripts({ runs }: Scripts, edits: readonly TextEdit[]): Promise<string | undefined> {
    if (edits.some(({ place }) => place.text.includes(NOT_UTF8))) return 'a script is not in UTF-8';
    for (const [file, inFile] of groupBy(edits, ({ place }) => place.file)) {
      const places = [...groupBy(inFile, ({ place }) => place)];
      const texts = places.map(([place, own]) => ({ place, text: editedText(place, own) }));
      await this.#edits[1].edit(file, (bytes) => bytes && texts.reduce(withText, bytes));
      const names = places.flatMap(([{ name }]) => (name ? `"${name}"` : []));
      const flags = unique(inFile.flatMap(({ removed }) => removed ?? []));
      const added = unique(inFile.flatMap((edit) => edit.added));
      const what = [...added, ...(flags.length > 0 ? [`no ${flags.join(' or ')}`] : [])].join(', ');
      this.changes.push({
        path: file,
        what: names.length > 0 ? `${what} in ${names.join(', ')}` : what,
      });
    }
    const other = await runWithOtherFiles(runs, this.#readScripts().runs);
    return (
      other && `the script "${other.script.name}" would select other test files after the edit`
    );
  }

  #note(edits: Edits, what: string): void {
    this.changes.push(...edits.paths.map((path) => ({ path, what })));
  }
}

function withText(bytes: Buffer, { place, text }: { place: Place; text: string }): Buffer {
  const source = bytes.toString('latin1');
  if (place.name === undefined) return source === place.text ? Buffer.from(text, 'latin1') : bytes;
  const read = (json: string): unknown => JSON.parse(Buffer.from(json, 'latin1').toString());
  const edited = source.replace(
    /("(?:[^"\\]|\\.)*")(\s*:\s*)("(?:[^"\\]|\\.)*")/g,
    (pair, key: string, colon: string, value: string) =>
      read(key) === place.name && read(value) === place.text
        ? key + colon + Buffer.from(JSON.stringify(text)).toString('latin1')
        : pair,
  );
  return Buffer.from(edited, 'latin1');
}

async function withMinWorkers(
  path: string,
  bytes: Buffer | undefined,
  minWorkers: number,
): Promise<Buffer | undefined> {
  const config = (existsSync(path) ? readJson(path) : {}) as { minWorkers?: number };
  if (config.minWorkers === minWorkers) return undefined;
  return Buffer.from(
    await formatted(path, jsonLike(String(bytes ?? ''), { ...config, minWorkers })),
  );
}
