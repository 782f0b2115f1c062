// Installs the package as its users do, outside the checkout, and runs a small suite on each entry point.
// It needs the registry, which is why it is not one of the tests.
const assert = require('node:assert');
const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { pathToFileURL } = require('node:url');

const root = path.join(__dirname, '..');
const scratch = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'lanes-install-')));
const fixture = (name) => path.join(root, 'fixtures', 'installed', name);
const INSTALL = {
  npm: ['npm', 'install', '--save-dev', '--prefer-offline', '--no-audit', '--no-fund'],
  pnpm: [path.join(root, 'node_modules', '.bin', 'pnpm'), 'add', '--save-dev', '--prefer-offline'],
};

function run(cwd, command, ...args) {
  const env = { ...process.env, JEST_LANES_LOCK_DIR: path.join(scratch, 'locks') };
  const { status, stdout, stderr } = spawnSync(command, args, { cwd, env, encoding: 'utf8' });
  assert.equal(status, 0, `${command} ${args.join(' ')} failed:\n${stdout}${stderr}`);
  return stdout + stderr;
}

function check({ manager, source, jest, project, typed = false }) {
  console.log(
    `${manager}, Jest ${jest}, ${project}, from ${source.startsWith('git') ? 'git' : 'npm pack'}`,
  );
  const dir = fs.mkdtempSync(path.join(scratch, `${project}-`));
  const bin = (name) => path.join(dir, 'node_modules', '.bin', name);
  fs.cpSync(fixture(project), dir, { recursive: true });
  const types = typed ? ['typescript@5', '@types/node@20'] : [];
  run(dir, ...INSTALL[manager], source, `jest@${jest}`, `jest-environment-jsdom@${jest}`, ...types);
  // Neither the optional peers nor what the fixtures need.
  const lockFile = manager === 'npm' ? 'package-lock.json' : 'pnpm-lock.yaml';
  assert.doesNotMatch(
    fs.readFileSync(path.join(dir, lockFile), 'utf8'),
    /node_modules\/(pg|mysql2|mongodb|typeorm|express|ioredis)"|^ {2}(pg|mysql2|mongodb|typeorm|express|ioredis)@/m,
  );

  assert.match(run(dir, bin('jest-lanes'), 'list'), /folder: 2 files/);
  assert.match(run(dir, 'npx', '--no', 'jest-runner-lanes', 'list'), /folder: 2 files/);
  checkEntryPoints(dir);
  checkLinks(path.join(dir, 'node_modules', 'jest-runner-lanes'));
  assert.match(run(dir, 'npm', 'test', '--', '--maxWorkers=3'), /folder +3 files/);
  if (typed) run(dir, bin('tsc'));
}

/** Each has the same exports from both module systems, and a default export is a class in both. */
function checkEntryPoints(dir) {
  const entries = Object.keys(require('../package.json').exports).filter(
    (entry) => !entry.endsWith('.json'),
  );
  const script = `import assert from 'node:assert';
    import { createRequire } from 'node:module';
    for (const entry of ${JSON.stringify(entries)}) {
      const name = 'jest-runner-lanes' + entry.slice(1);
      const [imported, required] = [await import(name), createRequire(import.meta.url)(name)];
      for (const [key, value] of Object.entries(required)) assert.equal(imported[key], value, name + ' ' + key);
      if (required.default) assert.equal(imported.default.default, required.default);
    }`;
  fs.writeFileSync(path.join(dir, 'entry-points.mjs'), script);
  run(dir, process.execPath, 'entry-points.mjs');
}

/** The manual is read where it is installed. */
function checkLinks(installed) {
  const pages = fs.readdirSync(path.join(installed, 'docs'), { recursive: true });
  for (const page of ['README.md', 'CONTRIBUTING.md', ...pages.map((name) => `docs/${name}`)]) {
    const text = page.endsWith('.md') ? fs.readFileSync(path.join(installed, page), 'utf8') : '';
    for (const [, link] of text.matchAll(/\]\((?!https:)([^)#]+)/g)) {
      assert.ok(fs.existsSync(path.join(installed, page, '..', link)), `${page} links to ${link}`);
    }
  }
}

function checkPackage(tarball) {
  console.log('publint and attw');
  const tool = (name) => path.join(root, 'fixtures', 'tools', 'node_modules', '.bin', name);
  run(root, tool('publint'), '--strict', tarball);
  run(root, tool('attw'), tarball);
}

function checkStryker(source) {
  console.log('npm, Stryker 9');
  const dir = fs.mkdtempSync(path.join(scratch, 'stryker-'));
  fs.cpSync(fixture('stryker'), dir, { recursive: true });
  run(
    dir,
    ...INSTALL.npm,
    source,
    'jest@30',
    '@stryker-mutator/core@9',
    '@stryker-mutator/jest-runner@9',
  );
  const manifest = path.join(dir, 'package.json');
  for (const jest of [
    { runner: 'lanes' },
    { testEnvironment: 'jest-runner-lanes/environment/node' },
  ]) {
    fs.writeFileSync(
      manifest,
      JSON.stringify({ ...JSON.parse(fs.readFileSync(manifest, 'utf8')), jest }),
    );
    assert.match(
      run(dir, path.join(dir, 'node_modules', '.bin', 'stryker'), 'run'),
      /All files.*100\.00/,
    );
  }
}

/** A repository of its own, so that uncommitted changes count too. */
function gitUrl() {
  const repository = path.join(scratch, 'repository');
  const ofBuild = ['tsconfig.json', '.ci/write-schema.js', 'src'];
  const manual = ['README.md', 'CONTRIBUTING.md', 'LICENSE', 'docs'];
  for (const name of ['.gitignore', 'package.json', 'package-lock.json', ...ofBuild, ...manual]) {
    fs.cpSync(path.join(root, name), path.join(repository, name), { recursive: true });
  }
  const git = (...args) =>
    run(repository, 'git', '-c', 'user.name=ci', '-c', 'user.email=', ...args);
  git('init');
  git('add', '.');
  git('commit', '--no-gpg-sign', '--message', 'Source');
  return `git+${pathToFileURL(repository)}`;
}

try {
  run(root, 'npm', 'pack', '--ignore-scripts', '--pack-destination', scratch);
  const tarball = path.join(
    scratch,
    fs.readdirSync(scratch).find((name) => name.endsWith('.tgz')),
  );
  checkPackage(tarball);
  check({ manager: 'pnpm', source: tarball, jest: 30, project: 'esm', typed: true });
  check({ manager: 'pnpm', source: tarball, jest: 29, project: 'commonjs' });
  check({ manager: 'npm', source: gitUrl(), jest: 30, project: 'commonjs' });
  checkStryker(tarball);
} finally {
  fs.rmSync(scratch, { recursive: true, force: true });
}
