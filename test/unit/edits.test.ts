import fs from 'node:fs';
import path from 'node:path';
import fc from 'fast-check';
import { Edits } from '../../src/discover/write/edits';
import { reverted } from '../../src/discover/write/revert';
import { afterTest, tempFolder, writeFiles } from '../support/resources';

test('a file is replaced in one step, and keeps its mode and the links to it', async () => {
  const folder = tempFolder();
  const [real, link] = ['real.js', 'link.js'].map((name) => path.join(folder, name));
  fs.writeFileSync(real, 'old', { mode: 0o750 });
  fs.symlinkSync(real, link);
  const reader = fs.openSync(real, 'r');
  const { mode } = fs.statSync(real);

  await new Edits().edit({ path: link }, () => Buffer.from('new'));

  // A write in place would have reached whoever was reading.
  expect(fs.readFileSync(reader, 'utf8')).toBe('old');
  fs.closeSync(reader);
  expect([fs.readFileSync(real, 'utf8'), fs.statSync(real).mode]).toEqual(['new', mode]);
  expect(fs.readdirSync(folder)).toEqual(['link.js', 'real.js']);
  expect(fs.lstatSync(link).isSymbolicLink()).toBe(true);
});

describe('an edit that is taken back after the user has saved', () => {
  const PRAGMA = '// @resource db\n';
  const OLD = "/** About it. */\ntest('a');\n";
  const NEW = "test('b');\n";

  test.each([
    ['a new test', (text) => text + NEW, OLD + NEW],
    ['a line above', (text) => NEW + text, NEW + OLD],
    ['the copy that the editor had', () => OLD + NEW, OLD + NEW],
    ['our own line', (text) => text.replace('db', 'db, redis'), undefined],
  ])('%s', async (_, save, expected) => {
    const warning = jest.spyOn(process.stderr, 'write').mockReturnValue(true);
    afterTest(() => warning.mockRestore());
    const file = path.join(writeFiles(tempFolder(), { 'a.js': OLD }), 'a.js');
    const edits = new Edits();
    await edits.edit({ path: file }, (before) =>
      Buffer.from(String(before).replace('\n', `\n${PRAGMA}`)),
    );
    const saved = save(fs.readFileSync(file, 'utf8'));
    fs.writeFileSync(file, saved);
    edits.undo();
    expect(fs.readFileSync(file, 'utf8')).toBe(expected ?? saved);
    expect(warning.mock.calls.join()).toMatch(expected ? /^$/ : /a\.js has changed.*not undone/);
  });
});

test('what the user saves while an edit is worked out is kept', async () => {
  const file = path.join(writeFiles(tempFolder(), { 'a.js': 'one' }), 'a.js');
  await new Edits().edit({ path: file }, async (before) => {
    if (String(before) === 'one') fs.writeFileSync(file, 'two');
    return Buffer.from(`${before} and ours`);
  });
  expect(fs.readFileSync(file, 'utf8')).toBe('two and ours');
});

test('a hard link stays one', async () => {
  const folder = writeFiles(tempFolder(), { a: 'old' });
  fs.linkSync(path.join(folder, 'a'), path.join(folder, 'b'));
  await new Edits().edit({ path: path.join(folder, 'a') }, () => Buffer.from('new'));
  expect(fs.readFileSync(path.join(folder, 'b'), 'utf8')).toBe('new');
});

(process.getuid?.() === 0 ? test : test.skip)(
  "root's edits and new files stay the user's",
  async () => {
    const folder = writeFiles(tempFolder(), { old: '' });
    for (const name of ['.', 'old']) fs.chownSync(path.join(folder, name), 1234, 5678);
    for (const name of ['old', 'new']) {
      await new Edits().edit({ path: path.join(folder, name) }, () => Buffer.from('ours'));
      expect(fs.statSync(path.join(folder, name))).toMatchObject({ uid: 1234, gid: 5678 });
    }
  },
);

describe('a changed line is taken back', () => {
  const scripts = (...lines) => `{\n${lines.map((line) => `  ${line}\n`).join('')}}\n`;
  const OLD = ['"test": "jest -i",', '"lint": "eslint .",', '"ci": "jest -i --ci"'];
  const OURS = OLD.map((line) => line.replace(' -i', ''));

  test.each([
    ['beside an edit between our own', (text) => text.replace('eslint .', 'biome')],
    ['after a comma was added to it', (text) => text.replace('--ci"', '--ci",\n  "x": "y"')],
    ['after a flag was added to it', (text) => text.replace(/(jest( -i)?)",/, '$1 --bail",')],
  ])('%s', (_, save) => {
    const [before, after] = [scripts(...OLD), scripts(...OURS)];
    const texts = [before, after, save(after)].map((text) => Buffer.from(text));
    expect(String(reverted(...texts))).toBe(save(before));
  });

  test('but not where the user has put something else in its place', () => {
    const texts = [OLD, OURS, OURS.with(0, '"test": "jest-lanes exec db -- jest",')];
    expect(reverted(...texts.map((lines) => Buffer.from(scripts(...lines))))).toBeUndefined();
  });
});

test("with any lines of the user's own added and removed, exactly ours go", () => {
  const kinds = ['kept', 'ours', 'changed by us', 'added later', 'removed later'];
  const property = fc.property(fc.array(fc.constantFrom(...kinds), { maxLength: 12 }), (all) => {
    const textOf = (hasOurs, isLater) => {
      const lines = all.map((kind, at) => {
        if (kind === 'ours') return hasOurs ? "runner: 'lanes',\n" : '';
        if (kind === 'changed by us') return `s${at}: jest${hasOurs ? '' : ' -i'}\n`;
        return kind === (isLater ? 'removed later' : 'added later') ? '' : `line ${at}\n`;
      });
      // Our edits are never next to each other in one go.
      return Buffer.from(lines.map((line, at) => `${line}// ${at}\n`).join(''));
    };
    expect(reverted(textOf(false, false), textOf(true, false), textOf(true, true))).toEqual(
      textOf(false, true),
    );
  });
  fc.assert(property, { seed: 30, numRuns: 300 });
});
