// Windows Node under Wine, with Windows' own cmd.exe and cscript.exe as Wine has them. `npm run test:windows` runs it.
import path from 'node:path';
import { envFor, nodeExe, startWine, stopWine, WINE } from '../../fixtures/windows/wine';
import { config, file, passed, Project, ROOT, start } from '../support/project';
import { BEAT, HEARS_NO_BEAT, kill, testCore } from './core';

jest.setTimeout(400_000);

let prefix;
beforeAll(() => void (prefix = startWine()));
afterAll(() => stopWine(prefix));

const MODULES = path.join(ROOT, 'fixtures', 'windows', 'node_modules');
const onDriveZ = (place) => `Z:${place.replaceAll('/', '\\')}`;

class WindowsProject extends Project {
  constructor(contents, jest = {}, nodeVersion = process.env.LANES_TEST_WINDOWS_NODE ?? '22') {
    super(contents, {
      version: 'windows',
      folder: path.join('My Projects (x86)', '.worktrees', 'app'),
      jest: { cacheDirectory: '.cache', haste: {}, ...jest },
    });
    this.nodeVersion = nodeVersion;
    // As npm makes them on Windows.
    this.write({
      'bin/jest.cmd': `@node "${onDriveZ(this.jestBin)}" %*\r\n`,
      'bin/npm.cmd': `@"${onDriveZ(nodeExe(this.nodeVersion))}" "${onDriveZ(path.join(MODULES, 'npm/bin/npm-cli.js'))}" %*\r\n`,
    });
  }

  node(args, { env = {}, ...options } = {}) {
    const variables = {
      ...this.env,
      ...envFor(prefix),
      ...Object.fromEntries(
        ['PROBE', 'PROBE_LOG', 'JEST_LANES_LOCK_DIR', 'NODE_COMPILE_CACHE'].map((name) => [
          name,
          onDriveZ(this.env[name]),
        ]),
      ),
      WINEPATH: [path.dirname(nodeExe(this.nodeVersion)), this.path('bin')].map(onDriveZ).join(';'),
      ...env,
    };
    const words = args.map((arg) => (path.isAbsolute(arg) ? onDriveZ(arg) : arg));
    // Wine gives a Windows program no pipe of the host's that libuv can use.
    const script =
      'out=$(mktemp) err=$(mktemp); "$@" </dev/null >"$out" 2>"$err"; code=$?; cat "$out"; cat "$err" >&2; rm "$out" "$err"; exit $code';
    return start('sh', ['-c', script, 'sh', ...WINE, nodeExe(this.nodeVersion), ...words], {
      cwd: this.dir,
      env: variables,
      ...options,
    });
  }

  scriptWith(name, value, command) {
    return `set ${name}=${value}&& ${command}`;
  }
}

testCore((...given) => new WindowsProject(...given), { findsGrandchildren: true });

test('what a batch file under a killed exec has started is gone before the next holder starts', async () => {
  const project = new WindowsProject({
    ...BEAT,
    'migrate.cmd': '@node beat.js\r\n',
    'next.test.js': HEARS_NO_BEAT,
    'tell.js': "require(process.env.PROBE).mark('exec', String(process.pid));",
  });
  project.nodeVersion = '20';
  project.node(['--require', './tell.js', project.cliBin, 'exec', 'db', '--', 'migrate.cmd']);
  await project.until('beat');
  await kill(project, (await project.until('exec')).name);
  await project.pass();
});

test('in a working folder with a small drive letter, the config loads once, and a glob from there claims', async () => {
  const project = new WindowsProject({
    ...config(
      "(mark('loaded', ''), { resources: { db: { match: require('path').join(process.cwd(), '*.test.js') } } })",
    ),
    'a.test.js': file(),
    'as-editor.js': `const cwd = process.cwd().replace('Z:', 'z:');
      process.exitCode = require('child_process').spawnSync(process.execPath, process.argv.slice(2), { cwd, stdio: 'inherit' }).status;`,
  });
  project.nodeVersion = '20';
  expect(passed(await project.node(['as-editor.js', project.jestBin]).done).stderr).toMatch(
    /db +1 file/,
  );
  expect(project.markers('loaded')).toHaveLength(1);
});
