import { execFileSync } from 'node:child_process';
import { freePort } from '../../fixtures/free-port';
import {
  before,
  connect,
  discover,
  entriesOf,
  listen,
  snapshot,
  startServer,
  write,
  WRITE_LANES,
} from '../support/discover';
import { config, file, files, passed, Project, VERSIONS } from '../support/project';

const writeOnly = (project, ...args) => discover(project, ...WRITE_LANES, '--no-verify', ...args);

test.each(VERSIONS)(
  'on Jest %s, it makes the next run safe, and changes nothing the second time',
  async (version) => {
    const [port, early] = [await freePort(), await startServer()];
    // jsdom can take longer to start than `linger` waits, so that comes only once both files have loaded.
    const waitsForRival = `await span(name, async () => {
      for (let tries = 0; tries < 1500 && seen('loaded') < 2; tries++) await sleep(10);
      await linger();
    });`;
    const serves = `${file('', listen(port, `if (process.env.TRACE) ${waitsForRival}`))}
      if (process.env.TRACE) mark('loaded', name);`;
    const project = before(
      {
        'a.test.js': `#!/usr/bin/env node\n${serves}`,
        'b.test.js':
          `/** @jest-environment jsdom */\n${serves}\ntest('dom', () => void document);`.replaceAll(
            '\n',
            '\r\n',
          ),
        'c.test.js': file('', connect(early, '127.0.0.1')),
        'd.test.js': file(
          `require('net').connect(${early}, '127.0.0.1').end();`,
          'await sleep(50);',
        ),
      },
      { version },
    );
    expect((await discover(project, ...WRITE_LANES)).incomplete).toEqual([]);

    expect(JSON.parse(project.read('jest-lanes.config.json'))).toEqual({
      $schema: './node_modules/jest-runner-lanes/schema.json',
      resources: {
        [`port-${port}`]: { ports: [port], preload: true },
        [`port-${early}`]: { ports: [early] },
      },
    });
    expect(project.read('b.test.js')).not.toMatch(/[^\r]\n/);
    const { stderr } = await project.pass(['--maxWorkers=4', '--no-cache'], {
      env: { TRACE: '1' },
    });
    expect(stderr).toContain(`port-${port}`);
    expect(project.peak()).toBe(1);

    const first = snapshot(project);
    const { stdout } = passed(await project.cli(['discover', ...WRITE_LANES]));
    expect(stdout).toContain('Every file already has the claims that it needs.');
    expect(snapshot(project)).toEqual(first);
  },
);

test('keeps a hand-written config, and uses its names', async () => {
  const [port, other] = [await startServer(), await startServer()];
  const project = new Project({
    ...config(`{ strict: true, /* ours */ resources: { db: { ports: [${port}] }, mail: {} } }`),
    'a.test.js': file('// @resource db', connect(port, '127.0.0.1')),
    'b.test.js': file('// @resource mail', connect(port, '127.0.0.1')),
    'c.test.js': file('', connect(other, '127.0.0.1')),
    'd.test.js': file('', connect(other, '127.0.0.1')),
  });
  const untouched = ['jest-lanes.config.js', 'jest.config.json', 'a.test.js'];
  const original = untouched.map((name) => project.read(name));
  expect((await project.jest()).outcomes.b).toBe('failed');

  expect((await discover(project, ...WRITE_LANES)).lanes).toEqual({
    db: ['a', 'b'],
    [`port-${other}`]: ['c', 'd'],
  });
  expect(untouched.map((name) => project.read(name))).toEqual(original);
  expect(project.read('b.test.js')).toMatch(/^\/\/ @resource db\n\/\/ @resource mail\n/);
  await project.pass();

  project.write({ 'forgot.test.js': file('', connect(other, '127.0.0.1')) });
  expect((await project.jest(['forgot'])).messages.forgot).toContain(`@resource port-${other}`);
});

const sharing = { 'a.test.js': file('', write('out')), 'b.test.js': file('', write('out')) };

test.each([
  ['no config', {}],
  ['package.json', { 'package.json': { jest: { transform: {} } } }],
  ['CommonJS', { 'jest.config.js': 'module.exports = {\n  transform: {},\n};\n' }],
  ['an async function', { 'jest.config.js': 'module.exports = async () => ({ transform: {} });' }],
  [
    'as for next/jest',
    {
      'jest.config.js':
        'const wrap = (given) => async () => ({ ...given });\nconst customJestConfig = {};\nmodule.exports = wrap(customJestConfig);',
    },
  ],
  [
    'projects',
    {
      'jest.config.js':
        "module.exports = { projects: [{ testMatch: ['**/a.test.js'] }, { testMatch: ['**/b.test.js'] }] };",
    },
  ],
  [
    'one that is passed on',
    {
      'jest.config.mjs': "export { default } from './base.mjs';\n",
      'base.mjs': 'export default { transform: {} };',
    },
  ],
  [
    'or required',
    {
      'jest.config.js': "module.exports = require('./base.json');",
      'base.json': { transform: {} },
    },
  ],
  ['ESM', { 'jest.config.mjs': 'const config = {};\nexport default config;\n' }],
])('turns the runner on: %s', async (_, contents) => {
  const project = new Project({ ...sharing, ...contents }, { jest: false });
  await discover(project, '--write', '--no-verify');
  expect((await project.pass()).stderr).toMatch(/file-out +2 files/);
});

test.each(["module.exports = JSON.parse('{}');", "module.exports = require('./base');"])(
  'leaves %j alone, which it cannot edit, and says what to add',
  async (source) => {
    const base = { 'base.js': 'module.exports = async () => ({ clearMocks: true });' };
    const project = new Project({ ...sharing, ...base, 'jest.config.js': source }, { jest: false });
    const { stdout } = passed(await project.cli(['discover', '--write', '--no-verify']));
    expect(stdout).toMatch(
      /--runner=lanes[^]*In jest\.config\.js, set runner: 'lanes' in the object that it exports\.\n\n/,
    );
    expect(project.read('jest.config.js')).toBe(source);
  },
);

test('a client that is made at import rules preload out, and one that was taken out stays out', async () => {
  const [early, late] = [await startServer(), await startServer()];
  const client = `const redis = new (require('ioredis'))(${early}, '127.0.0.1').on('error', () => {});`;
  const project = before(
    { ...files('a', 2, file(client)), ...files('b', 2, file('', connect(late, '127.0.0.1'))) },
    { version: '30' },
  );
  await writeOnly(project);
  const resources = entriesOf(project);
  expect([resources[`port-${early}`].preload, resources[`port-${late}`].preload]).toEqual([
    undefined,
    true,
  ]);
  delete resources[`port-${late}`].preload;
  project.write({ 'jest-lanes.config.json': { resources } });
  expect((await writeOnly(project)).written).toEqual([]);
});

test('a config of your own may be put beside the one that it wrote', async () => {
  const project = before({ ...sharing, 'c.test.js': file() });
  await writeOnly(project, '--rules');
  project.write(config("{ resources: { 'file-out': { capacity: 2, match: 'c.test.js' } } }"));
  expect((await project.pass()).stderr).toMatch(/file-out +3 files, .* over 2 slots/);
});

describe('rules', () => {
  test.each([true, false])(
    'are for files that git ignores, in a repository: %s',
    async (isRepository) => {
      const built = {
        'dist/a.test.js': sharing['a.test.js'],
        'dist/b.test.js': sharing['b.test.js'],
      };
      const project = before({ ...built, '.gitignore': '/dist\n' });
      if (isRepository) execFileSync('git', ['init', '-q'], { cwd: project.dir });
      await writeOnly(project);
      expect(entriesOf(project)['file-out'].match).toEqual(['dist/**/*.test.js']);
      expect(project.read('dist/a.test.js')).toBe(built['dist/a.test.js']);
    },
  );

  test('name the module that exactly these files import, and later the files that it misses', async () => {
    const port = await startServer();
    const users = files('a', 2, file("const db = require('./db');", 'await db();'));
    const project = before({
      'db.js': `module.exports = async () => { ${connect(port, '127.0.0.1')} };`,
      'unit.test.js': file(),
      ...users,
    });
    await writeOnly(project, '--rules');
    expect(entriesOf(project)[`port-${port}`].imports).toEqual(['./db.js']);
    project.write({ 'late [1].test.js': file('', connect(port, '127.0.0.1')) });
    await writeOnly(project, '--rules');
    expect(passed(await project.cli(['list'])).stdout).toContain(`port-${port}: 3 files`);
    expect(project.read('a1.test.js')).toBe(users['a1.test.js']);
  });
});

test("what it writes passes the project's Prettier", async () => {
  const port = await startServer();
  const project = new Project(
    {
      ...files('a', 2, file('', connect(port, '127.0.0.1'))),
      '.prettierrc': { useTabs: true },
      'jest.config.js':
        'module.exports = { testEnvironment: "node", testTimeout: 30000, transform: {} };',
    },
    { version: '30', jest: false },
  );
  const prettier = (flag) =>
    project.node([require.resolve('prettier/bin/prettier.cjs'), flag, '*.js', '*.json']).done;
  passed(await prettier('--write'));
  expect((await writeOnly(project)).written).toHaveLength(4);
  passed(await prettier('--check'));
});
