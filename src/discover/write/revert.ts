/** Takes one edit out of a file that the user has gone on editing. */
import diffSequences from 'diff-sequences';
import { escapeRegExp } from '../../support/text';

/** Whole lines, as the edit left them and as they were. `at` is their place in the edited file. */
interface Hunk {
  ours: string;
  old: string;
  at: number;
}

/**
 * Returns `now` without the changes that turned `before` into `after`, or undefined if the user has
 * changed that same text.
 */
export function reverted(before: Buffer, after: Buffer, now: Buffer): Buffer | undefined {
  // As latin1, each byte is one character.
  const edited = after.toString('latin1');
  let text: string | undefined = now.toString('latin1');
  for (const hunk of hunksOf(before.toString('latin1'), edited).reverse()) {
    text = without(hunk, edited.slice(0, hunk.at + hunk.ours.length), text);
    if (text === undefined) return undefined;
  }
  return Buffer.from(text, 'latin1');
}

function hunksOf(before: string, after: string): Hunk[] {
  const [old = [], ours = []] = [before, after].map((text) => text.split(/(?<=\n)/));
  const hunks: Hunk[] = [];
  let [oldAt, oursAt] = [0, 0];
  const add = (oldLines: number, oursLines: number): void => {
    hunks.push({
      at: ours.slice(0, oursAt).join('').length,
      old: old.slice(oldAt, (oldAt += oldLines)).join(''),
      ours: ours.slice(oursAt, (oursAt += oursLines)).join(''),
    });
  };
  const skipCommon = (count: number, oldFrom: number, oursFrom: number): void => {
    // Lines that were changed one by one, as scripts are, are taken back one by one.
    while (oldAt < oldFrom && oldFrom - oldAt === oursFrom - oursAt) add(1, 1);
    if (oldAt < oldFrom || oursAt < oursFrom) add(oldFrom - oldAt, oursFrom - oursAt);
    [oldAt, oursAt] = [oldFrom + count, oursFrom + count];
  };
  diffSequences(old.length, ours.length, (a, b) => old[a] === ours[b], skipCommon);
  skipCommon(0, old.length, ours.length);
  return hunks;
}

/** `upToHunk` is the edited file as far as the hunk's end. */
function without({ ours, old }: Hunk, upToHunk: string, text: string): string | undefined {
  const replaced = (wanted: string, instead: string): string | undefined => {
    // The same line may be in each of several projects, and the later ones have already been taken back.
    const [found, count] = [placesOf(wanted, text), placesOf(wanted, upToHunk).length];
    const at = found.length === count ? found.at(-1) : undefined;
    return at === undefined ? at : text.slice(0, at) + instead + text.slice(at + wanted.length);
  };
  const whole = replaced(ours, old);
  if (whole !== undefined) return whole;
  // An editor may have saved its own copy over ours.
  if (old === '') return text.includes(ours.trim()) ? undefined : text;

  // The user may have changed the rest of the line, if only to add a comma.
  const [oursStart, oldStart] = withoutCommonEnd(ours, old);
  const has = (start: string): boolean => placesOf(start, text).length > 0;
  const isAsItWas = has(oldStart) && (oldStart.startsWith(oursStart) || !has(oursStart));
  return isAsItWas ? text : replaced(oursStart, oldStart);
}

/** Where a line starts with this text, and no word goes on after it. */
function placesOf(start: string, text: string): number[] {
  const pattern = new RegExp(
    `^${escapeRegExp(start)}${/\w$/.test(start) ? '(?![\\w-])' : ''}`,
    'gm',
  );
  return [...text.matchAll(pattern)].map(({ index }) => index);
}

function withoutCommonEnd(...texts: [string, string]): [string, string] {
  const [a = [], b = []] = texts.map((text): string[] => text.match(/\w+|\W/g) ?? []);
  while (a.length > 0 && a.at(-1) === b.at(-1)) for (const words of [a, b]) words.pop();
  return [a.join(''), b.join('')];
}
