import fs from 'node:fs';
import path from 'node:path';
import { Edits } from '../../src/discover/write/edits';
import { tempFolder } from '../support/resources';

test('a file is replaced in one step, and keeps its mode and the links to it', () => {
  const folder = tempFolder();
  const [real, link] = ['real.js', 'link.js'].map((name) => path.join(folder, name));
  fs.writeFileSync(real, 'old', { mode: 0o750 });
  fs.symlinkSync(real, link);
  const reader = fs.openSync(real, 'r');
  const { mode } = fs.statSync(real);

  new Edits().write(link, 'new');

  // A write in place would have reached whoever was reading.
  expect(fs.readFileSync(reader, 'utf8')).toBe('old');
  fs.closeSync(reader);
  expect([fs.readFileSync(real, 'utf8'), fs.statSync(real).mode]).toEqual(['new', mode]);
  expect(fs.readdirSync(folder)).toEqual(['link.js', 'real.js']);
  expect(fs.lstatSync(link).isSymbolicLink()).toBe(true);
});
