/** `${VARIABLE}` in a config, which is read anew at each run. */
import { existsSync } from 'node:fs';
import { isIPv6 } from 'node:net';
import { LanesError } from '../support/messages';
import { readText } from '../support/text';

export type LookUp = (name: string) => string | undefined;

/** A reference with an optional default, as a shell, dotenv-expand and Docker Compose read it. */
const REFERENCE = /\$\{(\w+)(?::-([^{}]*))?\}/g;
const MAX_DEPTH = 8;

/** The environment wins over the files unless they `override` it, and a later file over an earlier one. One that is missing is skipped. */
export function variablesFrom(
  envFiles: readonly string[],
  given = process.env,
  override = false,
): LookUp {
  const inFiles = new Map(
    envFiles
      .filter(existsSync)
      .flatMap((file) =>
        Object.entries((require('dotenv') as typeof import('dotenv')).parse(readText(file))),
      ),
  );
  // In band a holder's variables are in `process.env`, and the next file must not start from those.
  const environment = { ...given };
  for (const name of override ? inFiles.keys() : []) delete environment[name];
  const expand = (text: string | undefined, depth: number): string | undefined =>
    text?.replace(REFERENCE, (reference, name: string, fallback: string | undefined) => {
      const value = depth < MAX_DEPTH ? lookUp(name, depth + 1) : undefined;
      return value || (fallback ?? value ?? reference);
    });
  const lookUp = (name: string, depth: number): string | undefined =>
    environment[name] || expand(inFiles.get(name), depth) || environment[name];
  return (name) => lookUp(name, 0) ?? inFiles.get(name);
}

export function hasVariables(text: string): boolean {
  return text.search(REFERENCE) >= 0;
}

/** The variables that have no default there, and are not set. */
export function unsetIn(template: string, lookUp: LookUp): string[] {
  return [...template.matchAll(REFERENCE)].flatMap(([reference, name = '', fallback]) => {
    const value = fallback ?? lookUp(name);
    // A password may be empty, but not the whole setting.
    return value === undefined || (value === '' && reference === template) ? name : [];
  });
}

/** Within a URL, each value is escaped for its place. `key` names the setting. */
export function fillIn(template: string, lookUp: LookUp, key: string): string {
  const [unset] = unsetIn(template, lookUp);
  if (unset) {
    throw new LanesError(
      `${key} needs the variable ${unset}, which is not set. Set it, or add the .env file that defines it to envFile.`,
    );
  }
  let filled = '';
  let end = 0;
  for (const { 0: reference, 1: name = '', 2: fallback = '', index } of template.matchAll(
    REFERENCE,
  )) {
    const value = lookUp(name);
    filled += template.slice(end, index);
    end = index + reference.length;
    filled += value ? escape(value, filled, template.slice(end)) : fallback;
  }
  return filled + template.slice(end);
}

function escape(value: string, before: string, after: string): string {
  const sinceScheme = /:\/\/(.*)/s.exec(before)?.[1];
  if (sinceScheme === undefined) return value;
  if (sinceScheme.includes('?')) return encodeURIComponent(value);
  // In a database's name, pg decodes only what `encodeURI` encodes.
  if (sinceScheme.includes('/')) return encodeURI(value).replace(/[/?#]/g, encodeURIComponent);
  if (/^[^/]*@/.test(after)) return encodeURIComponent(value);
  if (isIPv6(value)) return `[${value}]`;
  return /^[\w.:[\]-]*$/.test(value) ? value : encodeURIComponent(value);
}
