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
  run(dir, ...INSTALL[manager], source, `jest@${jest}`, ...types);
  // Neither the optional peers nor what the fixtures need.
  const lockFile = manager === 'npm' ? 'package-lock.json' : 'pnpm-lock.yaml';
  assert.doesNotMatch(
    fs.readFileSync(path.join(dir, lockFile), 'utf8'),
    /node_modules\/(pg|mysql2|typeorm|express|ioredis)"|^ {2}(pg|mysql2|typeorm|express|ioredis)@/m,
  );

  assert.match(run(dir, bin('jest-lanes'), 'list'), /folder: 2 files/);
  assert.match(run(dir, 'npm', 'test', '--', '--maxWorkers=3'), /folder +3 files/);
  if (typed) run(dir, bin('tsc'));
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
  for (const name of ['.gitignore', 'package.json', 'package-lock.json', ...ofBuild]) {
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
  check({ manager: 'pnpm', source: tarball, jest: 30, project: 'esm', typed: true });
  check({ manager: 'pnpm', source: tarball, jest: 29, project: 'commonjs' });
  check({ manager: 'npm', source: gitUrl(), jest: 30, project: 'commonjs' });
  checkStryker(tarball);
} finally {
  fs.rmSync(scratch, { recursive: true, force: true });
}
