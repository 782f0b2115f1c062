import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import ts from 'typescript';

const ROOT = path.join(__dirname, '..', '..');
const SOURCE = path.join(ROOT, 'src');

/** Types and calls of `require` count too. */
function importsOf(file) {
  const text = fs.readFileSync(file, 'utf8');
  return ts
    .preProcessFile(text, true, true)
    .importedFiles.filter(({ fileName }) => fileName.startsWith('.'))
    .map(({ fileName }) => path.resolve(path.dirname(file), fileName))
    .flatMap((base) => [`${base}.ts`, path.join(base, 'index.ts')].filter(fs.existsSync));
}

test('the source has no import cycle', () => {
  const [done, cycles] = [new Set(), []];
  const visit = (file, way) => {
    if (way.includes(file)) cycles.push([...way.slice(way.indexOf(file)), file]);
    if (done.has(file)) return;
    done.add(file);
    for (const next of importsOf(file)) visit(next, [...way, file]);
  };
  const names = fs.readdirSync(SOURCE, { recursive: true }).filter((name) => name.endsWith('.ts'));
  for (const name of names) visit(path.join(SOURCE, name), []);

  expect(importsOf(path.join(SOURCE, 'resources', 'kinds.ts')).length).toBeGreaterThan(6);
  expect(
    cycles.map((cycle) => cycle.map((file) => path.relative(SOURCE, file)).join(' > ')),
  ).toEqual([]);
});

test('the linter refuses code that knows a kind, or imports upwards', () => {
  const cases = [
    ['worker/a.ts', "import '../resources/redis/reach'"],
    ['worker/a.ts', "require('../resources/database/names')"],
    ['runner/a.ts', "if (slot.type === 'path') {}"],
    ['discover/a.ts', "names.includes('mysql')"],
    ['config/a.ts', "import { KINDS } from '../resources/kinds'"],
    ['resources/mysql/a.ts', "import '../postgres/server'"],
    ['resources/a.ts', "import './redis/kind'"],
    ['model/a.ts', "import '../runner/bus'"],
  ];
  const allowed = ['worker/a.ts', "import { kindOf } from '../resources/kinds'"];
  // The config is an ES module, which Jest's sandbox cannot load.
  const script = `
    const { ESLint, Linter } = require('eslint');
    Promise.all(${JSON.stringify([...cases, allowed])}.map(async ([file, code]) => {
      const { rules } = await new ESLint().calculateConfigForFile('src/' + file);
      return new Linter().verify(code, { rules: { 'no-restricted-syntax': rules['no-restricted-syntax'] } })
        .some(({ ruleId }) => ruleId === 'no-restricted-syntax');
    })).then((refused) => console.log(JSON.stringify(refused)));`;
  const refused = JSON.parse(execFileSync(process.execPath, ['-e', script], { cwd: ROOT }));
  expect(refused).toEqual([...cases.map(() => true), false]);
});
