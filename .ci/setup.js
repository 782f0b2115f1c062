// Makes a fresh clone ready for the quick tier and the demo. With a flag, it also installs what the other
// tests, those under Wine or the benchmark need. It skips what is already done.
const { execFileSync, execSync, spawnSync } = require('node:child_process');
const { createHash } = require('node:crypto');
const fs = require('node:fs');
const path = require('node:path');
const { folderOfRelease, RELEASES } = require('../fixtures/releases');

/** The sqlite3 package has no binary in it. This builds one in seconds, with no download. */
const WITH_SYSTEM_SQLITE = { npm_config_build_from_source: 'true', npm_config_sqlite: '/usr' };

const root = path.join(__dirname, '..');
const isForBench = process.argv.includes('--bench');
const isForWindows = process.argv.includes('--windows');
const isForAll = isForBench || isForWindows || process.argv.includes('--all');
const inFixtures = (name) => path.join(root, 'fixtures', name);
const otherJests = [
  ...(isForAll ? ['jest-29', 'jest-30.0'] : []),
  ...(isForBench ? ['jest-30.4'] : []),
  ...(isForWindows ? ['windows'] : []),
].map(inFixtures);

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
    .filter((name) => /\.m?ts$/.test(name));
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

function buildRelease(commit) {
  const folder = folderOfRelease(commit);
  fs.mkdirSync(folder, { recursive: true });
  unlessDone(path.join(folder, '.built'), [], () => {
    const files = ['src', 'package.json', 'tsconfig.json'];
    const archive = spawnSync('git', ['archive', commit, ...files], {
      cwd: root,
      maxBuffer: Infinity,
    });
    if (archive.status !== 0) {
      throw new Error(
        `The tests need the release ${commit}. In a shallow clone, run: git fetch --unshallow`,
      );
    }
    execFileSync('tar', ['-x'], { cwd: folder, input: archive.stdout });
    const tsc = [require.resolve('typescript/bin/tsc'), '--noCheck', '--declaration', 'false'];
    execFileSync(process.execPath, tsc, { cwd: folder });
  });
}

// A copy rather than a link, so that Jest treats it as it treats an installed package.
function installSelf(project) {
  const target = path.join(project, 'node_modules', 'jest-runner-lanes');
  fs.rmSync(target, { recursive: true, force: true });
  for (const name of ['dist', 'package.json', 'schema.json']) {
    fs.cpSync(path.join(root, name), path.join(target, name), { recursive: true });
  }
  // The tests paste the commands that discover advises. Windows would need a batch file.
  if (process.platform !== 'win32' && project !== inFixtures('windows')) {
    const [program, link] = ['dist/cli/main.js', '../.bin/jest-lanes'].map((name) =>
      path.join(target, name),
    );
    fs.chmodSync(program, 0o755);
    fs.rmSync(link, { force: true });
    fs.symlinkSync(program, link);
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

[root, ...otherJests].forEach(install);
build();
[root, ...otherJests].forEach(installSelf);
if (isForAll) {
  ['apps', 'tools'].map(inFixtures).forEach(install);
  RELEASES.forEach(buildRelease);
}
if (isForBench) install(path.join(root, 'bench', 'packages'));
