import fs from 'node:fs';
import path from 'node:path';
import { ROOT } from './project';

export const PAGES = [
  'README.md',
  'CONTRIBUTING.md',
  ...fs
    .readdirSync(path.join(ROOT, 'docs'), { recursive: true })
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];

export function readPage(page) {
  return fs.readFileSync(path.join(ROOT, page), 'utf8');
}

/** The files that a page shows under a heading. The first line of a code block names its file. */
export function examples(page, heading) {
  const section = readPage(page)
    .split(/^#+ (?!\.github)/m)
    .find((text) => text.startsWith(`${heading}\n`));
  const blocks = [...(section ?? '').matchAll(/^```[jt]s\n\/\/ (\S+)\n([^]*?)^```/gm)];
  if (blocks.length === 0) throw new Error(`${page} has no example under "${heading}"`);
  return Object.fromEntries(blocks.map(([, name, source]) => [name, source]));
}
