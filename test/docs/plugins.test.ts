import fs from 'node:fs';
import http from 'node:http';
import { json } from 'node:stream/consumers';
import { examples } from '../support/manual';
import { config, file, files, Project, rival } from '../support/project';
import { onLoopback } from '../support/resources';

const LANE = files('a', 2, file('// @resource db'));

function projectWith(heading, contents, { resources = '{}', env = {} } = {}) {
  const example = examples('docs/reference/plugins.md', heading);
  const plugin = `require('./${Object.keys(example)[0]}')`;
  return new Project(
    { ...example, ...config(`{ resources: ${resources}, plugins: [${plugin}] }`), ...contents },
    { env },
  );
}

async function serve(handle) {
  return `http://127.0.0.1:${await onLoopback(http.createServer(handle))}/`;
}

test('logging', async () => {
  const project = projectWith('Logging', { 'a.test.js': file('// @resource db') });
  expect((await project.pass()).stderr.match(/^lane:.*/gm)).toEqual(
    ['queued', 'acquired', 'released'].map(
      (name) => `lane:${name} db ${project.path('a.test.js')}`,
    ),
  );
});

test('metrics', async () => {
  const project = projectWith('Metrics', { ...LANE, 'b.test.js': file('// @resource db, mail') });
  await project.pass();
  expect(JSON.parse(project.read('grants.json'))).toEqual({ db: 3, mail: 1 });
});

test('a status line', async () => {
  const { stderr } = await projectWith('A status line', LANE).pass();
  expect(stderr.match(/\d+ files done/g).at(-1)).toBe('2 files done');
});

test('a webhook', async () => {
  const posts = [];
  const WEBHOOK_URL = await serve(async (request, response) => {
    posts.push(await json(request));
    response.end();
  });
  const project = projectWith('A webhook', LANE, { env: { WEBHOOK_URL } });
  await project.pass();
  expect(posts).toEqual(
    project
      .markers('end')
      .map(({ name }) => ({ testPath: project.path(`${name}.test.js`), status: 'passed' })),
  );
});

test('claims from imports', async () => {
  const project = projectWith('Claims from imports', {
    'database.js': '',
    ...files('a', 3, rival("require('./database');")),
    'b.test.js': file('', ''),
  });
  expect((await project.pass(['-w4'])).stderr).toContain('db  3 files');
  expect(project.peak()).toBe(1);
});

test.each([
  [503, { numPassedTests: 1, numPendingTestSuites: 1 }],
  [200, { numPassedTests: 2, numPendingTestSuites: 0 }],
])('skip a lane whose service is down: status %i', async (status, counts) => {
  const SEARCH_URL = await serve((_, response) => response.writeHead(status).end());
  const project = projectWith(
    'Skip a lane whose service is down',
    { 'a.test.js': file('// @resource search'), 'b.test.js': file() },
    { env: { SEARCH_URL } },
  );
  expect((await project.pass()).results).toMatchObject(counts);
});

test('dump the database after a failure', async () => {
  const write = "require('fs').writeFileSync(process.env.SQLITE_FILE, name);";
  const project = projectWith(
    'Dump the database after a failure',
    {
      'bad.test.js': file('// @resource db', `${write} throw new Error();`),
      'good.test.js': file('// @resource db', write),
    },
    { resources: "{ db: { env: { SQLITE_FILE: __dirname + '/app.db' } } }" },
  );
  await project.jest(['-w2']);
  expect(project.read('bad.test.js.db')).toBe('bad');
  expect(fs.existsSync(project.path('good.test.js.db'))).toBe(false);
});
