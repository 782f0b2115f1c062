/** What everything that stands between a test and `fs` has to know. */
import fs from 'node:fs';
import { fileURLToPath } from 'node:url';

/** The callback, sync and promise forms of a function, as far as they exist. */
export function formsOf(name: string): [owner: object, key: string][] {
  const forms: [object, string][] = [
    [fs, name],
    [fs, `${name}Sync`],
    [fs.promises, name],
  ];
  return forms.filter(([owner, key]) => typeof Reflect.get(owner, key) === 'function');
}

/** Returns undefined for a file descriptor or a handle. */
export function pathIn(argument: unknown): string | undefined {
  if (typeof argument === 'string' || Buffer.isBuffer(argument)) return String(argument);
  const href = (argument as Partial<URL> | null | undefined)?.href;
  return href?.startsWith('file:') ? fileURLToPath(href) : undefined;
}
