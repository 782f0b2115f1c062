/** Ways to add `runner: 'lanes'` to the text of a Jest config. They are guesses, whose effect the caller checks. */
import { basename } from 'node:path';
import tokenize from 'js-tokens';

/** What may come before the config's object, the likeliest first. */
const OPENINGS = [
  /(?:module\.exports\s*=|export\s+default)\s*(?:[\w.]+\(\s*)*\{/g,
  /(?:const|let|var)\s+\w*(?:config|options)\w*\b[^=\n]*=\s*(?:[\w.]+\(\s*)?\{/gi,
  /(?:=>\s*\(|\breturn\b|\bcreateJestConfig\()\s*\{/g,
];

export function withRunner(path: string, source: string): string[] {
  const isJson = path.endsWith('.json');
  const property = isJson ? '"runner": "lanes"' : inStyleOf(source, "runner: 'lanes'");
  const endsOf = (pattern: RegExp): number[] =>
    [...source.matchAll(pattern)].map((match) => match.index + match[0].length);

  const projects = objectsInProjects(source);
  if (projects.length > 0) {
    return [projects.reduceRight((text, at) => insert(text, at, property), source)];
  }
  if (!isJson) return OPENINGS.flatMap(endsOf).map((at) => insert(source, at, property));
  const [top = 0] = endsOf(/\{/g);
  if (basename(path) !== 'package.json') return [insert(source, top, property)];
  const inJest = endsOf(/"jest"\s*:\s*\{/g).map((at) => insert(source, at, property));
  return inJest.length > 0 ? inJest : [insert(source, top, `"jest": { ${property} }`)];
}

function inStyleOf(source: string, code: string): string {
  const strings = [...tokenize(source)].filter(({ type }) => type === 'StringLiteral');
  const doubles = strings.filter(({ value }) => value.startsWith('"')).length;
  return doubles * 2 > strings.length ? code.replaceAll("'", '"') : code;
}

/** The offset after the opening brace of each object that is written out in the list of `projects`. */
function objectsInProjects(source: string): number[] {
  const list = /^(?!\s*\/\/).*?\bprojects['"]?\s*:\s*\[/m.exec(source);
  if (!list) return [];
  const offsets: number[] = [];
  let [offset, depth] = [list.index + list[0].length, 0];
  for (const { type, value } of tokenize(source.slice(offset))) {
    offset += value.length;
    if (type !== 'Punctuator') continue;
    if (value === '{' && depth === 0) offsets.push(offset);
    if ('{[('.includes(value)) depth++;
    if ('}])'.includes(value) && --depth < 0) break;
  }
  return offsets;
}

/** Adds a first property, spaced as the one that was first. */
function insert(source: string, at: number, property: string): string {
  const rest = source.slice(at);
  const space = /^\s*/.exec(rest)?.[0].replace(/^\s*?(?=\r?\n[ \t]*$)/, '') ?? '';
  return source.slice(0, at) + space + property + (/^\s*\}/.test(rest) ? '' : ',') + rest;
}
