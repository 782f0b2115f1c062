// Reports the quick tier's line coverage. Most of the code runs in the processes that the tests start,
// where Jest's --coverage does not look. So this installs a copy of the package that counts for itself.
const { execFileSync, spawnSync } = require('node:child_process');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { createInstrumenter } = require('istanbul-lib-instrument');
const ts = require('typescript');
const config = require('../jest.config');

const root = path.join(__dirname, '..');
const installed = path.join(root, 'node_modules', 'jest-runner-lanes', 'dist');
const scratch = fs.mkdtempSync(path.join(os.tmpdir(), 'lanes-coverage-'));
const [onExit, afterFile] = ['exit.js', 'file.js'].map((name) => path.join(scratch, name));

const SAVE = `() => appendFileSync(${JSON.stringify(path.join(scratch, 'counts'))}, JSON.stringify(
  Object.entries(globalThis.__coverage__ ?? {}).map(([name, { s }]) => [name, Object.values(s)])) + '\\n')`;
const FS = "const { appendFileSync } = require('node:fs');";
fs.writeFileSync(onExit, `${FS} if (!globalThis.expect) process.on('exit', ${SAVE});`);
fs.writeFileSync(afterFile, `${FS} afterAll(${SAVE});`);

/** For each source file, the line of each statement. */
const lines = new Map();
for (const name of fs.readdirSync(path.join(root, 'src'), { recursive: true })) {
  if (!name.endsWith('.ts')) continue;
  const instrumenter = createInstrumenter({ esModules: true, parserPlugins: ['typescript'] });
  const counting = instrumenter.instrumentSync(
    fs.readFileSync(path.join(root, 'src', name), 'utf8'),
    name,
  );
  const { statementMap } = instrumenter.lastFileCoverage();
  lines.set(
    name,
    Object.values(statementMap).map(({ start }) => start.line),
  );
  // CommonJS in which import() stays as it is, as in the real build.
  const compilerOptions = { module: 'node16', target: 'es2022', esModuleInterop: true };
  const { outputText } = ts.transpileModule(counting, { compilerOptions, fileName: 'source.cts' });
  // The sandbox's module may import nothing, so it counts as not covered.
  const saving = name.startsWith('sandbox') ? '' : `\nrequire(${JSON.stringify(onExit)});`;
  fs.writeFileSync(path.join(installed, name.replace(/ts$/, 'js')), outputText + saving);
}

// With the stock runner, only what the tests do is counted.
const [quick] = config.projects;
const project = {
  ...{ ...quick, rootDir: root, runner: 'jest-runner' },
  moduleNameMapper: { '^(?:\\.\\./)+src/(.*)': `${installed}/$1` },
  setupFilesAfterEnv: [...quick.setupFilesAfterEnv, afterFile],
};
const jest = [
  require.resolve('jest/bin/jest'),
  // The first two need the package as it is really built. The third would call import() in a sandbox.
  '--testNamePattern=^(?!.*(detectLeaks|legacy code page|config.js with .* is called empty))',
  '--config',
  JSON.stringify({ ...config, projects: [project] }),
];
process.exitCode = spawnSync(process.execPath, jest, { cwd: root, stdio: 'inherit' }).status;
execFileSync(process.execPath, [path.join(__dirname, 'setup.js')]);

const covered = new Set();
for (const saved of fs.readFileSync(path.join(scratch, 'counts'), 'utf8').trim().split('\n')) {
  for (const [name, counts] of JSON.parse(saved)) {
    counts.forEach((count, at) => count > 0 && covered.add(`${name}:${lines.get(name)[at]}`));
  }
}
fs.rmSync(scratch, { recursive: true });

const all = [...new Set([...lines].flatMap(([name, own]) => own.map((line) => `${name}:${line}`)))];
const folders = new Set(
  all.map((line) => line.split(path.sep)[0]).filter((name) => !name.includes(':')),
);
for (const folder of [...folders, '']) {
  const own = all.filter((line) => line.startsWith(folder));
  const share = Math.round((100 * own.filter((line) => covered.has(line)).length) / own.length);
  console.log(
    `${(folder || 'All').padEnd(14)}${String(share).padStart(4)}% of ${own.length} lines`,
  );
}
