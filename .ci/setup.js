// Makes a fresh clone ready for the tests, the demo and the benchmark. It skips what is already done.
const { execFileSync, execSync, spawnSync } = require('node:child_process');
const { createHash } = require('node:crypto');
const fs = require('node:fs');
const path = require('node:path');

const RELEASE = 'f9347fb';
/** The sqlite3 package has no binary in it. This builds one in seconds, with no download. */
const WITH_SYSTEM_SQLITE = { npm_config_build_from_source: 'true', npm_config_sqlite: '/usr' };

const root = path.join(__dirname, '..');
const isForBench = process.argv.includes('--bench');
const isForWindows = process.argv.includes('--windows');
const projects = [
  root,
  ...[
    'jest-29',
    'jest-30.0',
    ...(isForBench ? ['jest-30.4'] : []),
    ...(isForWindows ? ['windows'] : []),
  ].map((name) => path.join(root, 'fixtures', name)),
];

/** Does the work unless `stamp` shows that it was done for these very files. */
function unlessDone(stamp, inputs, work) {
  const hash = createHash('sha1');
  for (const input of inputs) hash.update(input).update(fs.readFileSync(input));
  const digest = hash.digest('hex');
  if (fs.existsSync(stamp) && fs.readFileSync(stamp, 'utf8') === digest) return;
  work();
  fs.writeFileSync(stamp, digest);
}

function install(project) {
  const npm = (args, env) =>
    execSync(`npm ${args}`, { cwd: project, stdio: 'inherit', env: { ...process.env, ...env } });
  unlessDone(
    path.join(project, 'node_modules', '.installed'),
    [path.join(project, 'package-lock.json')],
    () => {
      npm('ci --ignore-scripts --include=dev');
      if (fs.existsSync(path.join(project, 'node_modules', 'sqlite3'))) {
        npm('rebuild sqlite3', fs.existsSync('/usr/include/sqlite3.h') && WITH_SYSTEM_SQLITE);
      }
    },
  );
}

function build() {
  const sources = fs
    .readdirSync(path.join(root, 'src'), { recursive: true })
    .filter((name) => name.endsWith('.ts'));
  const inputs = [
    'tsconfig.json',
    'package-lock.json',
    '.ci/write-schema.js',
    ...sources.sort().map((name) => `src/${name}`),
  ];
  unlessDone(
    path.join(root, 'dist', '.built'),
    inputs.map((name) => path.join(root, name)),
    () => {
      fs.rmSync(path.join(root, 'dist'), { recursive: true, force: true });
      execSync('npm run -s prepare', { cwd: root, stdio: 'inherit' });
    },
  );
}

/** For the tests that runs of two releases exclude each other. A shallow clone lacks the commit. */
function buildRelease() {
  const folder = path.join(root, 'node_modules', '.release');
  const git = (...args) => spawnSync('git', args, { cwd: root, maxBuffer: Infinity });
  if (fs.existsSync(path.join(folder, 'dist'))) return;
  const archive = git('archive', RELEASE, 'src', 'package.json', 'tsconfig.json');
  if (archive.status !== 0) return;
  fs.mkdirSync(folder, { recursive: true });
  execFileSync('tar', ['-x'], { cwd: folder, input: archive.stdout });
  execFileSync(process.execPath, [require.resolve('typescript/bin/tsc'), '--noCheck'], {
    cwd: folder,
  });
}

// A copy rather than a link, so that Jest treats it as it treats an installed package.
function installSelf(project) {
  const target = path.join(project, 'node_modules', 'jest-runner-lanes');
  fs.rmSync(target, { recursive: true, force: true });
  for (const name of ['dist', 'package.json', 'schema.json']) {
    fs.cpSync(path.join(root, name), path.join(target, name), { recursive: true });
  }
  // Jest 29 brings other versions of some of these.
  fs.mkdirSync(path.join(target, 'node_modules'));
  for (const name of Object.keys(require('../package.json').dependencies)) {
    fs.symlinkSync(
      path.join(root, 'node_modules', name),
      path.join(target, 'node_modules', name),
      'junction',
    );
  }
}

if (process.argv.includes('--unit')) {
  install(root);
} else {
  projects.forEach(install);
  for (const name of ['apps', 'tools']) install(path.join(root, 'fixtures', name));
  if (isForBench) install(path.join(root, 'bench', 'packages'));
  build();
  buildRelease();
  projects.forEach(installSelf);
}
