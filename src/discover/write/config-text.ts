/** Ways to change the text of a Jest config. They are guesses, whose effect the caller checks. */
import { basename } from 'node:path';
import { inspect } from 'node:util';
import tokenize from 'js-tokens';

/** What may come before the config's object, the likeliest first. */
const OPENINGS = [
  /(?:module\.exports\s*=|export\s+default)\s*(?:[\w.]+\(\s*)*\{/g,
  /(?:const|let|var)\s+\w*(?:config|options)\w*\b[^=\n]*=\s*(?:[\w.]+\(\s*)?\{/gi,
  /(?:=>\s*\(|\breturn\b|\bcreateJestConfig\()\s*\{/g,
];

export const KEEPS_IN_BAND =
  /\b(detectOpenHandles|maxWorkers)['"]?\s*:\s*(true|['"]?1['"]?(?![\w%]))/;

const LITERAL = /^(true|\d+|(['"])\d+%?\2)$/;

export function withRunner(path: string, source: string): string[] {
  const projects = projectsIn(source).objects;
  if (projects.length === 0) return withSetting(path, source, 'runner', 'lanes');
  const property = spelt(path, source, 'runner', 'lanes');
  return [projects.reduceRight((text, at) => insert(text, at, property), source)];
}

/** With `turnsHandlesOff`, this also removes `detectOpenHandles`, which would keep Jest in band anyway. */
export function withMaxWorkers(
  path: string,
  source: string,
  max: string | number,
  turnsHandlesOff: boolean,
): string[] {
  const text = (turnsHandlesOff && withValue(source, 'detectOpenHandles', 'false')[0]) || source;
  const value = path.endsWith('.json') ? JSON.stringify(max) : inStyleOf(source, inspect(max));
  return [
    ...withValue(text, 'maxWorkers', value).slice(0, 2),
    ...withSetting(path, text, 'maxWorkers', max),
  ];
}

/**
 * Returns one edited text for each such key with a plain value, the outermost first. An inner one
 * may be in `globals`.
 */
function withValue(source: string, key: string, value: string): string[] {
  const found: { depth: number; text: string }[] = [];
  const recent: { value: string; start: number }[] = [];
  let [offset, depth] = [0, 0];
  for (const token of tokenize(source)) {
    const start = offset;
    offset += token.value.length;
    if (/Comment|WhiteSpace|LineTerminator/.test(token.type)) continue;
    const [name, colon, old] = recent.slice(-3);
    const isEnd = token.value === ',' || token.value === '}';
    if (
      isEnd &&
      old &&
      LITERAL.test(old.value) &&
      colon?.value === ':' &&
      name?.value.replace(/['"]/g, '') === key
    ) {
      found.push({
        depth,
        text: source.slice(0, old.start) + value + source.slice(old.start + old.value.length),
      });
    }
    if (token.type === 'Punctuator') {
      depth += Number('{['.includes(token.value)) - Number('}]'.includes(token.value));
    }
    recent.push({ value: token.value, start });
  }
  return found.sort((a, b) => a.depth - b.depth).map(({ text }) => text);
}

function withSetting(path: string, source: string, key: string, value: string | number): string[] {
  const property = spelt(path, source, key, value);
  const endsOf = (pattern: RegExp): number[] =>
    [...source.matchAll(pattern)].map((match) => match.index + match[0].length);
  if (!path.endsWith('.json')) {
    const inserted = OPENINGS.flatMap(endsOf).map((at) => insert(source, at, property));
    return [...inserted, ...extended(source, property)];
  }
  const [top = 0] = endsOf(/\{/g);
  if (basename(path) !== 'package.json') return [insert(source, top, property)];
  const inJest = endsOf(/"jest"\s*:\s*\{/g).map((at) => insert(source, at, property));
  return inJest.length > 0 ? inJest : [insert(source, top, `"jest": { ${property} }`)];
}

/** Wraps a config that only re-exports another, as those of a workspace's packages often do. */
function extended(source: string, property: string): string[] {
  const lineEnd = /\r?\n/.exec(source)?.[0] ?? '\n';
  return [
    source.replace(
      /^export\s*\{\s*default\s*\}\s*from\s*(['"].+?['"])(;?)/m,
      `import base from $1$2${lineEnd.repeat(2)}export default { ...base, ${property} }$2`,
    ),
    source.replace(
      /^(module\.exports\s*=|export\s+default)\s*([\w.]+|require\(['"][^'"]+['"]\))(?=;?\s*$)/m,
      `$1 { ...$2, ${property} }`,
    ),
  ].filter((text) => text !== source);
}

function spelt(path: string, source: string, key: string, value: string | number): string {
  return path.endsWith('.json')
    ? `"${key}": ${JSON.stringify(value)}`
    : inStyleOf(source, `${key}: ${inspect(value)}`);
}

function inStyleOf(source: string, code: string): string {
  const strings = [...tokenize(source)].filter(({ type }) => type === 'StringLiteral');
  const doubles = strings.filter(({ value }) => value.startsWith('"')).length;
  return doubles * 2 > strings.length ? code.replaceAll("'", '"') : code;
}

/** The list of `projects`: its paths, and the offset after the opening brace of each object that is written out. */
export function projectsIn(source: string): { paths: string[]; objects: number[] } {
  const found = { paths: [] as string[], objects: [] as number[] };
  const list = /^(?!\s*\/\/).*?\bprojects['"]?\s*:\s*\[/m.exec(source);
  if (!list) return found;
  let [offset, depth] = [list.index + list[0].length, 0];
  for (const { type, value } of tokenize(source.slice(offset))) {
    offset += value.length;
    if (type === 'StringLiteral' && depth === 0) found.paths.push(value.slice(1, -1));
    if (type !== 'Punctuator') continue;
    if (value === '{' && depth === 0) found.objects.push(offset);
    if ('{[('.includes(value)) depth++;
    if ('}])'.includes(value) && --depth < 0) break;
  }
  return found;
}

/** Adds a property at the start of an object, with the spacing of the one that was first. */
function insert(source: string, at: number, property: string): string {
  const rest = source.slice(at);
  const space = /^\s*/.exec(rest)?.[0].replace(/^\s*?(?=\r?\n[ \t]*$)/, '') ?? '';
  return source.slice(0, at) + space + property + (/^\s*\}/.test(rest) ? '' : ',') + rest;
}
