/** Makes the project's own command the parallel run. */
import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { inspect } from 'node:util';
import { readJson } from '../../config/read-file';
import { groupBy, unique } from '../../support/collections';
import type { Change } from '../outcome';
import type { Suite } from '../suite';
import { callsJest, keepsInBand, type MaxWorkers, outOfBand } from './command-text';
import { Edits } from './edits';
import { formatted, jsonLike } from './format';
import { setMaxWorkers } from './jest-config';
import { type Place, Scripts } from './scripts';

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
    const { args, config, script } = this.#suite;
    const [ofConfig, ofScripts, ofLanes] = this.#edits;
    const scripts = new Scripts(this.#suite, script?.file ?? resolve('package.json'));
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
    const rewritten = [
      ...scripts.followed.map((place) => ({
        place,
        ...outOfBand(place.text, instead, setsWorkers),
      })),
      ...(isInConfig ? scripts.alike : []).map((place) => ({
        place,
        ...outOfBand(place.text, [], false),
      })),
    ].filter(({ place, text }) => text !== place.text && !text.includes(NOT_UTF8));
    const ofFollowed = rewritten.filter(({ place }) => scripts.followed.includes(place));
    const isFound =
      (isInConfig || scripts.followed.some(({ text }) => callsJest(text))) &&
      (!keepsInBand(` ${args.join(' ')}`) || ofFollowed.some(({ removed }) => removed.length > 0));
    const obstacle = !isFound
      ? 'the place that sets its workers could not be edited'
      : ofFollowed.length > 0 && scripts.obstacle(!isInConfig);
    if (obstacle) {
      this.undo();
      return obstacle;
    }

    for (const [file, group] of groupBy(rewritten, ({ place }) => place.file)) {
      await ofScripts.edit(file, (bytes) => bytes && group.reduce(withText, bytes));
      const names = group.flatMap(({ place }) => (place.name ? `"${place.name}"` : []));
      const flags = unique(group.flatMap(({ removed }) => removed));
      const what = [...instead, ...(flags.length > 0 ? [`no ${flags.join(' or ')}`] : [])].join(
        ', ',
      );
      this.changes.push({
        path: file,
        what: names.length > 0 ? `${what} in ${names.join(', ')}` : what,
      });
    }
    if (minWorkers !== undefined) {
      await ofLanes.edit(lanesConfig, (bytes) => withMinWorkers(lanesConfig, bytes, minWorkers));
      this.#note(ofLanes, `minWorkers: ${minWorkers}`);
    }
    return undefined;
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
