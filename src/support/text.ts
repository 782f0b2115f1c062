import { readFileSync } from 'node:fs';
import { lazy } from './lazy';

const levenshtein = lazy(
  () => require('fastest-levenshtein') as typeof import('fastest-levenshtein'),
);

export function editDistance(a: string, b: string): number {
  return levenshtein().distance(a, b);
}

export function nearest(word: string, choices: readonly string[]): string | undefined {
  return choices.length === 0 ? undefined : levenshtein().closest(word, choices);
}

export function plural(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}

export function formatDuration(ms: number): string {
  return ms < 1000 ? `${Math.round(ms)} ms` : `${(ms / 1000).toFixed(1)} s`;
}

export function formatBytes(bytes: number): string {
  const megabytes = Math.max(0, bytes) / 2 ** 20;
  return megabytes < 1024 ? `${megabytes.toFixed(1)} MB` : `${(megabytes / 1024).toFixed(1)} GB`;
}

/** Reads UTF-8, or the UTF-16 that PowerShell writes, without the byte order mark. */
export function readText(path: string): string {
  const bytes = readFileSync(path);
  const mark = bytes.length < 2 ? 0 : bytes.readUInt16BE(0);
  if (mark === 0xfffe) return bytes.toString('utf16le', 2);
  if (mark === 0xfeff) return bytes.swap16().toString('utf16le', 2);
  return bytes.toString('utf8').replace(/^\uFEFF/, '');
}

/** Names a few of many. */
export function aFew(items: readonly string[], limit: number, separator = ', '): string {
  const more = items.length > limit ? ` and ${items.length - limit} more` : '';
  return items.slice(0, limit).join(separator) + more;
}

export function withoutEnding(text: string, ending: string): string {
  return text.endsWith(ending) ? text.slice(0, text.length - ending.length) : text;
}

export function escapeRegExp(text: string): string {
  return text.replace(/\W/g, '\\$&');
}
