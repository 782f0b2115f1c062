// Makes a fresh clone ready for the tests, the demo and the benchmark. It skips what is already done.
const { execFileSync, execSync } = require('node:child_process');
const { createHash } = require('node:crypto');
const fs = require('node:fs');
const path = require('node:path');

const root = path.join(__dirname, '..');
const projects = [
  root,
  ...['jest-29', 'jest-30.0'].map((name) => path.join(root, 'fixtures', name)),
];

function install(project) {
  const stamp = path.join(project, 'node_modules', '.installed');
  const lock = createHash('sha1')
    .update(fs.readFileSync(path.join(project, 'package-lock.json')))
    .digest('hex');
  if (fs.existsSync(stamp) && fs.readFileSync(stamp, 'utf8') === lock) return;
  execSync('npm ci --ignore-scripts --include=dev', { cwd: project, stdio: 'inherit' });
  fs.writeFileSync(stamp, lock);
}

function build() {
  fs.rmSync(path.join(root, 'dist'), { recursive: true, force: true });
  execFileSync(process.execPath, [require.resolve('typescript/bin/tsc')], {
    cwd: root,
    stdio: 'inherit',
  });
}

// A copy rather than a link, so that Jest treats it as it treats an installed package.
function installSelf(project) {
  const target = path.join(project, 'node_modules', 'jest-runner-lanes');
  fs.rmSync(target, { recursive: true, force: true });
  for (const name of ['dist', 'package.json']) {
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

projects.forEach(install);
if (process.argv.includes('--bench')) install(path.join(root, 'bench', 'packages'));
build();
projects.forEach(installSelf);
