import { basename } from 'node:path';

const CONFIG_OBJECT =
  /(?:module\.exports\s*=|export\s+default|const\s+(?:jest)?config\b[^=\n]*=)\s*(?:defineConfig\(\s*)?\{/i;

/** A Jest config with `runner: 'lanes'` added, if it has one of the usual shapes. The caller checks the effect. */
export function withRunner(path: string, source: string): string | undefined {
  if (!path.endsWith('.json')) return insertAfter(CONFIG_OBJECT, source, "runner: 'lanes'");
  if (basename(path) !== 'package.json') return insertAfter(/\{/, source, '"runner": "lanes"');
  return (
    insertAfter(/"jest"\s*:\s*\{/, source, '"runner": "lanes"') ??
    insertAfter(/\{/, source, '"jest": { "runner": "lanes" }')
  );
}

/** Adds a first property, spaced as the one that was first. */
function insertAfter(opening: RegExp, source: string, property: string): string | undefined {
  const match = opening.exec(source);
  if (!match) return undefined;
  const end = match.index + match[0].length;
  const rest = source.slice(end);
  const space = /^\s*/.exec(rest)?.[0].replace(/^\s*?(?=\r?\n[ \t]*$)/, '') ?? '';
  return source.slice(0, end) + space + property + (/^\s*\}/.test(rest) ? '' : ',') + rest;
}
