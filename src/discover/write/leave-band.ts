/** Makes the project's own command the parallel run. */
import { inspect } from 'node:util';
import { workerFlagsIn } from '../../jest/worker-flags';
import { groupBy, unique } from '../../support/collections';
import { announce } from '../progress';
import type { Suite } from '../suite';
import { editedText, type MaxWorkers, type TextEdit } from './command-text';
import { configSoFar } from './config';
import type { Edits } from './edits';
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

/**
 * Makes the script run in parallel, or returns why it cannot. Without `workers`, the project's own
 * number of workers stays.
 */
export async function leaveBand(
  suite: Suite,
  edits: Edits,
  lanesConfig: string,
  workers: Workers | undefined,
): Promise<string | undefined> {
  if (!edits.isDryRun) announce('Editing the scripts');
  const [scripts, start] = [new Scripts(suite), edits.count];
  const { detectOpenHandles, maxWorkers } = suite.config.globalConfig;
  const { max = maxWorkers, min: minWorkers } = workers ?? {};
  const setsWorkers = workers !== undefined || detectOpenHandles;
  const alsoHandles =
    detectOpenHandles &&
    !workerFlagsIn(suite.args).some(({ name }) => name === 'detectOpenHandles');
  const what = `maxWorkers: ${inspect(max)}${alsoHandles ? ', and no detectOpenHandles' : ''}`;
  const isInConfig =
    !setsWorkers || (scripts.ownTheConfig && (await setMaxWorkers(suite, edits, max, what)));

  const instead = isInConfig
    ? []
    : [`--maxWorkers=${max}`, ...(alsoHandles ? ['--detectOpenHandles=false'] : [])];
  const ofFollowed = scripts.editsOfFollowed(instead, setsWorkers);
  const obstacle =
    typeof ofFollowed === 'string'
      ? ofFollowed
      : await editScripts(suite, edits, [
          ...ofFollowed,
          ...(isInConfig ? scripts.editsOfAlike : []),
        ]);
  if (obstacle) edits.undo(start);
  else if (minWorkers !== undefined) {
    await edits.edit({ path: lanesConfig, what: `minWorkers: ${minWorkers}` }, (bytes) =>
      withMinWorkers(lanesConfig, bytes, minWorkers),
    );
  }
  return obstacle;
}

/** Returns undefined if the edits can stay, or else the reason why not. */
async function editScripts(
  suite: Suite,
  edits: Edits,
  wanted: readonly TextEdit[],
): Promise<string | undefined> {
  if (wanted.some(({ place }) => place.text.includes(NOT_UTF8))) return 'a script is not in UTF-8';
  const before = new Scripts(suite).runs;
  for (const [path, inFile] of groupBy(wanted, ({ place }) => place.file)) {
    const places = [...groupBy(inFile, ({ place }) => place)];
    const texts = places.map(([place, own]) => ({ place, text: editedText(place, own) }));
    const names = places.flatMap(([{ name }]) => (name ? `"${name}"` : []));
    const flags = unique(inFile.flatMap(({ removed }) => removed ?? []));
    const added = unique(inFile.flatMap((edit) => edit.added));
    const change = [...added, ...(flags.length > 0 ? [`no ${flags.join(' or ')}`] : [])].join(', ');
    const what = names.length > 0 ? `${change} in ${names.join(', ')}` : change;
    await edits.edit(
      { path, what, needsLanes: true },
      (bytes) => bytes && texts.reduce(withText, bytes),
    );
  }
  const other = await runWithOtherFiles(before, new Scripts(suite).runs);
  return other && `the script "${other.script.name}" would select other test files after the edit`;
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
  const config = configSoFar(path);
  if (config.minWorkers === minWorkers) return undefined;
  return Buffer.from(
    await formatted(path, jsonLike(String(bytes ?? ''), { ...config, minWorkers })),
  );
}
