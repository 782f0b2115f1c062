import fs from 'node:fs';
import path from 'node:path';
import { freePort } from '../../fixtures/free-port';
import { advice, before, discover, paste, scriptsOf, write } from '../support/discover';
import { file, files, passed, PROBE, ROOT, TOOLS } from '../support/project';
import { tempFolder } from '../support/resources';

const PROGRAMS = {
  pnpm: path.join(ROOT, 'node_modules', '.bin', 'pnpm'),
  yarn: path.join(TOOLS, 'yarn', 'bin', 'yarn.js'),
  berry: path.join(TOOLS, '@yarnpkg', 'cli-dist', 'bin', 'yarn.js'),
};
const SHARING = files('a', 2, file('', write('out')));

/** A project on a machine that has this program. */
function using(program, contents, name = program) {
  const folder = tempFolder();
  fs.symlinkSync(PROGRAMS[program], path.join(folder, name));
  const PATH = [folder, process.env.PATH].join(path.delimiter);
  return before(contents, { env: { PATH, HOME: folder, YARN_ENABLE_TELEMETRY: '0' } });
}

const withTools = (contents) =>
  before(contents, {
    env: {
      PATH: [process.env.PATH, path.join(TOOLS, '.bin')].join(path.delimiter),
      NODE_PATH: TOOLS,
      NEXT_TELEMETRY_DISABLED: '1',
    },
  });

test.each([
  ['pnpm', { devEngines: { packageManager: { name: 'pnpm' } } }, {}, 'pnpm exec jest-lanes'],
  ['yarn', {}, { 'yarn.lock': '' }, 'yarn jest-lanes'],
])('it uses %s, and each command that it advises works', async (name, manifest, more, start) => {
  const scripts = { test: 'NODE_OPTIONS=--no-warnings jest -i' };
  const project = using(name, { ...SHARING, ...more, 'package.json': { ...manifest, scripts } });
  const [, widen] = advice(passed(await project.cli(['discover'])).stdout);
  expect(widen).toBe(`${start} discover --write --slots 4`);
  const [run, undo] = advice(passed(await paste(project, `${widen} --force`)).stdout);
  expect([run, undo]).toEqual([`${name} test`, `${start} discover --undo`]);
  expect(passed(await paste(project, run)).stderr).toMatch(/file-out +2 files, .* over 4 slots/);
  passed(await paste(project, undo));
  expect(scriptsOf(project)).toEqual(scripts);
});

test('under Yarn 4 it runs no pretest, and follows a script that sets NODE_OPTIONS', async () => {
  const scripts = {
    pretest: 'exit 1',
    test: 'NODE_OPTIONS=--no-warnings node ../node_modules/jest/bin/jest.js -c ../jest.config.json',
  };
  const project = using(
    'berry',
    {
      ...files('a', 2, file('', "require('child_process').execSync('node -v');")),
      'app/package.json': { name: 'app', scripts },
      'app/yarn.lock': '',
      'app/.yarnrc.yml': 'nodeLinker: node-modules\nenableNetwork: false\n',
    },
    'yarn',
  );
  passed(await paste(project, 'cd app && yarn install'));
  const { stdout } = passed(
    await project.cli(['discover', '--json'], { cwd: project.path('app') }),
  );
  expect(JSON.parse(stdout)).toMatchObject({
    files: 2,
    command: 'yarn run --top-level jest-lanes discover --write',
  });
});

test('npm stands in for a package manager that is not installed', async () => {
  const project = before({
    ...SHARING,
    'bun.lock': '',
    'package.json': { scripts: { test: 'jest' } },
  });
  project.env.PATH = project.env.PATH.split(path.delimiter)
    .filter((folder) => !fs.existsSync(path.join(folder, 'bun')))
    .join(path.delimiter);
  expect((await discover(project)).command).toBe('npx --no jest-lanes discover --write');
});

test("at a workspace's root it runs nothing, and says where to run", async () => {
  const project = before({
    'package.json': { workspaces: ['packages/*'], scripts: { test: 'turbo run test' } },
    'packages/api/package.json': { scripts: { test: 'jest unit', e2e: 'jest -i' }, jest: {} },
    'packages/api/a.test.js': file(),
    'packages/docs/package.json': { scripts: { test: 'echo' } },
    'packages/web app/package.json': { scripts: { test: 'jest' }, jest: {} },
    'packages/web app/b.test.js': file(),
  });
  const { code, stderr } = await project.cli(['discover', '--json']);
  expect([code, project.markers(), advice(stderr)]).toEqual([
    1,
    [],
    [
      'cd packages/api && npx --no jest-lanes discover --json --script e2e',
      "cd 'packages/web app' && npx --no jest-lanes discover --json --script test",
    ],
  ]);
  expect(JSON.parse(passed(await paste(project, advice(stderr)[1])).stdout).files).toBe(1);
});

test('but it follows a script there that builds its packages and then starts Jest', async () => {
  const project = before({
    ...SHARING,
    'package.json': {
      workspaces: ['packages/*'],
      scripts: { test: 'echo turbo run build && jest' },
    },
    'packages/api/package.json': { scripts: { test: 'jest' } },
  });
  expect((await discover(project)).files).toBe(2);
});

test('it follows start-server-and-test around next dev, and its advice keeps the server', async () => {
  const port = await freePort();
  const scripts = {
    dev: `NODE_OPTIONS="$NODE_OPTIONS --require $PWD/own.js" next dev --webpack -H 127.0.0.1 -p ${port}`,
    test: `start-server-and-test dev tcp:127.0.0.1:${port} e2e`,
    e2e: 'jest -i',
  };
  const calls = `expect(await (await fetch('http://127.0.0.1:${port}/hello.txt')).text()).toBe('hello');`;
  const project = withTools({
    ...files('a', 2, file('', calls)),
    ...{
      'package.json': { scripts },
      'own.js': '',
      'pages/.keep': '',
      'public/hello.txt': 'hello',
    },
  });
  const args = ['discover', '--write', '--no-verify', '--force', '--slots=4'];
  const { stdout } = passed(await project.cli(args));
  expect(stdout).not.toContain('--slots');
  expect([advice(stdout)[0], scriptsOf(project).e2e]).toEqual(['npm test', 'jest']);
  expect(passed(await paste(project, 'npm test')).stderr).toMatch(/port-\d+ +2 files/);
});

test.each([
  ['dd-trace', "require('dd-trace').init({ startupLogs: false });"],
  ["dd-trace's CI mode", "require('dd-trace/ci/init');"],
  [
    'OpenTelemetry',
    `const { HttpInstrumentation } = require('@opentelemetry/instrumentation-http');
     new (require('@opentelemetry/sdk-node').NodeSDK)({ instrumentations: [new HttpInstrumentation()] }).start();`,
  ],
])('it follows a script that preloads %s', async (_, code) => {
  const project = withTools({
    ...SHARING,
    'tracing.js': `${PROBE} mark('traced', ''); ${code}`,
    'package.json': { scripts: { test: 'NODE_OPTIONS="-r ./tracing.js" jest -i' } },
  });
  Object.assign(project.env, {
    DD_TRACE_AGENT_URL: `http://127.0.0.1:${await freePort()}`,
    ...{ DD_INSTRUMENTATION_TELEMETRY_ENABLED: 'false', DD_REMOTE_CONFIGURATION_ENABLED: 'false' },
    ...{ OTEL_TRACES_EXPORTER: 'none', OTEL_METRICS_EXPORTER: 'none', OTEL_LOGS_EXPORTER: 'none' },
  });
  const { lanes, proof } = await discover(project, '--write');
  expect([lanes, proof.holds]).toEqual([{ 'file-out': ['a1', 'a2'] }, true]);
  expect(project.markers('traced')).not.toEqual([]);
});
