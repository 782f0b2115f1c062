import fs from 'node:fs';
import { examples } from '../support/manual';
import { config, file, nameOf, passed, Project, rival, VERSIONS } from '../support/project';

const importing = (name) => rival(`require('${name}');`, /^(?!free)/);

async function sourcesOf(project, ...args) {
  const { files } = JSON.parse(passed(await project.cli(['list', '--json', ...args])).stdout);
  const claimed = files.filter(({ claims }) => claims.length > 0);
  return Object.fromEntries(
    claimed.map(({ path, claims }) => [
      nameOf(path),
      claims[0].source.replace('resources.db.imports: ', ''),
    ]),
  );
}

describe.each(VERSIONS)('on Jest %s', (version) => {
  test('files that reach a module or a package take turns, and list shows the chain', async () => {
    const installed = (name, manifest = {}) => ({
      [`app/node_modules/${name}/package.json`]: { name, ...manifest },
      [`app/node_modules/${name}/index.js`]: '',
    });
    const project = new Project(
      {
        ...config("{ resources: { db: { imports: ['./app/src/db.js', '@acme/driver'] } } }"),
        'app/src/db.js': '',
        'app/src/users.js': "require('./cycle'); exports.load = () => require('./db');",
        'app/src/cycle.js': "require('./users');",
        'app/src/pure.js': '',
        ...installed('@acme/driver'),
        'app/node_modules/@acme/driver/promise.js': '',
        ...installed('orm', { peerDependencies: { '@acme/driver': '*', absent: '*' } }),
        ...installed('left-pad'),
        'sibling/package.json': { name: 'sibling' },
        'sibling/index.js': "require('./inner');",
        'sibling/inner.js': "require('../app/src/db');",
        'app/direct.test.js': importing('./src/db'),
        'app/indirect.test.js': importing('./src/cycle'),
        'app/mapped.test.js': importing('@/users'),
        'app/subpath.test.js': importing('@acme/driver/promise'),
        'app/library.test.js': importing('orm'),
        'app/workspace.test.js': importing('sibling'),
        'app/free.test.js': file("require('./src/pure'); require('left-pad'); require('node:fs');"),
      },
      {
        version,
        jest: { roots: ['<rootDir>/app'], moduleNameMapper: { '^@/(.*)': '<rootDir>/app/src/$1' } },
      },
    );
    fs.symlinkSync(
      project.path('sibling'),
      project.path('app', 'node_modules', 'sibling'),
      'junction',
    );
    expect(await sourcesOf(project)).toEqual({
      direct: 'app/src/db.js',
      indirect: 'app/src/cycle.js > app/src/users.js > app/src/db.js',
      mapped: 'app/src/users.js > app/src/db.js',
      subpath: '@acme/driver/promise',
      library: 'orm > @acme/driver',
      workspace: 'sibling/index.js > sibling/inner.js > app/src/db.js',
    });
    await project.pass(['-w4']);
    const holders = project.markers('begin').filter(({ env }) => env.JEST_LANES_DB_SLOT);
    expect([holders.length, project.peak(/^(?!free)/)]).toEqual([6, 1]);
  });
});

test("the manual's example holds for an import in a setup file, and for a package that only others use", async () => {
  const project = new Project(
    {
      ...examples('docs/guides/claims.md', 'Imports'),
      'src/db.js': '',
      'setup.js': "require('./src/db');",
      'a.test.js': file(),
    },
    { jest: { setupFilesAfterEnv: ['./setup.js'] } },
  );
  expect(await sourcesOf(project)).toEqual({ a: 'setup.js > src/db.js' });
});

test.each(['./src/dbb.js', 'no-such-package', 'src/db.js'])(
  '%s, which is nothing, stops the run',
  async (entry) => {
    const project = new Project({
      'src/db.js': '',
      'a.test.js': file(),
      ...config(`{ resources: { db: { imports: '${entry}' } } }`),
    });
    for (const run of [await project.jest(), await project.cli(['list'])]) {
      expect(run).toMatchObject({
        code: 1,
        stderr: expect.stringContaining(`"${entry}" is not a module or package`),
      });
    }
    expect(project.markers()).toEqual([]);
  },
);

test('withLanes, which cannot see imports, says so', async () => {
  const project = new Project(
    { 'a.test.js': file(), ...config("{ resources: { db: { imports: 'pg' } } }") },
    { jest: { runner: 'jest-runner', testEnvironment: 'jest-runner-lanes/environment/node' } },
  );
  expect((await project.jest()).messages.a).toContain("`imports` needs runner: 'lanes'");
});

test('a module that a hook generates is found, although it was missing when imports were followed', async () => {
  const project = new Project({
    'db.js': '',
    'a.test.js': file("require('./db'); require('./generated/client');"),
    ...config(`{ resources: { db: { imports: './db.js', setup() {
      require('fs').mkdirSync('generated'); require('fs').writeFileSync('generated/client.js', ''); } } } }`),
  });
  await project.pass(['-i']);
});

test("an import counts that Jest's file map takes for part of a comment", async () => {
  const project = new Project({
    'db.js': '',
    'route.test.js': file("const route = '/api/*';\nrequire('./db');\n/** The test. */"),
    'url.test.js': file("const url = 'http://localhost'; require('./db');"),
    'pattern.test.js': file("const slashes = /a\\/*b/;\nrequire('./db');\n/** The test. */"),
    'comment.test.js': file("// require('./db');"),
    'jest-lanes.config.json': { resources: { db: { imports: ['./db.js'] } } },
  });
  const { files: listed } = JSON.parse((await project.cli(['list', '--json'])).stdout);
  const claiming = listed.filter(({ claims }) => claims.length > 0);
  expect(claiming.map(({ path }) => path).sort()).toEqual(
    ['pattern', 'route', 'url'].map((name) => project.path(`${name}.test.js`)),
  );
});
