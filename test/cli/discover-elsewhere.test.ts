// What discover writes has to hold on another machine, and to name only what is really shared.
import { execSync } from 'node:child_process';
import http from 'node:http';
import net from 'node:net';
import path from 'node:path';
import { freePort } from '../../fixtures/free-port';
import { POOL, SCHEMA, usePostgresApps } from '../support/databases';
import { before, connect, discover, entriesOf, listen } from '../support/discover';
import { startPooler } from '../support/postgres';
import { file, files, passed, requireTool, rival, TOOLS } from '../support/project';
import { PASSWORD, startRedis } from '../support/redis';
import { onLoopback, tempFolder } from '../support/resources';

const postgres = usePostgresApps();
const WIDEN = ['--write', '--slots=2', '--no-verify', '--keep-scripts'];
const onNewNode = Number.parseInt(process.versions.node) >= 22 ? test : test.skip;
const app = (contents) => postgres.create(contents, { schema: SCHEMA, options: false });
const querying = (more = '') => file(POOL, `await query('select 1'); ${more}`);

describe('on another machine', () => {
  test('a port that the tests take from a variable is named, guarded and redirected by that', async () => {
    const [here, there] = [await freePort(), await freePort()];
    const serves = listen(1, "if (process.env.MEET) await meet('both', 2);").replace(
      'listen(1,',
      'listen(process.env.API_PORT,',
    );
    const project = before({
      ...files('a', 2, file("require('dotenv').config({ quiet: true });", serves)),
      '.env': `API_PORT=${here}`,
    });
    await discover(project, ...WIDEN);
    expect(JSON.parse(project.read('jest-lanes.config.json'))).toEqual({
      $schema: './node_modules/jest-runner-lanes/schema.json',
      envFile: '.env',
      resources: {
        'api-port': { capacity: 2, redirect: { '${API_PORT}': 'auto' }, optional: true },
      },
    });
    project.write({ '.env': `API_PORT=${there}` });
    await project.pass(['-w2', '--no-cache'], { env: { MEET: '1' } });
  });

  test('Redis is found by its own variables, also by one that was not set here', async () => {
    const client = `const { DB_HOST, REDIS_HOST, REDIS_PORT, REDIS_PASSWORD } = process.env;
      const redis = new (require('ioredis'))({ host: REDIS_HOST, port: REDIS_PORT, password: REDIS_PASSWORD });
      afterAll(() => redis.quit());`;
    const env = { DB_HOST: '127.0.0.1', REDIS_HOST: '127.0.0.1', REDIS_PORT: await startRedis() };
    const project = before(files('a', 2, file(client, "await redis.set('key', name);")), { env });
    await discover(project, ...WIDEN);
    const REDIS_PORT = await startRedis('--requirepass', PASSWORD);
    const inCi = { DB_HOST: '127.0.0.2', REDIS_PORT, REDIS_PASSWORD: PASSWORD };
    expect((await project.pass(['-w2'], { env: inCi })).stderr).toContain('over 2 slots');
  });

  test('a script that has no URL for the database runs its files in turn', async () => {
    const project = await app(files('a', 2, querying()));
    await discover(project, ...WIDEN);
    project.write(files('a', 2, rival('// @resource postgres')));
    const { stderr } = await project.pass(['-w2', '--no-cache'], {
      env: { DATABASE_URL: undefined },
    });
    expect(stderr).toContain(
      'DATABASE_URL is not set, so the test files of "postgres" run one at a time',
    );
    expect(project.peak()).toBe(1);
  });

  test('a rule names the module that connects, and not the one that sent the first query', async () => {
    const project = await app({
      'db.js': `module.exports = new (require('pg').Pool)({ connectionString: process.env.DATABASE_URL });`,
      'app.js': "const pool = require('./db'); module.exports = () => pool.query('select 1');",
      ...files('a', 2, file("const start = require('./app');", 'await start();')),
      'errors.test.js': file("const { DatabaseError } = require('pg');"),
    });
    await discover(project, ...WIDEN, '--rules');
    expect(entriesOf(project).postgres.imports).toEqual(['./db.js']);
  });

  test('a path is written only where every checkout has it', async () => {
    const [fixed, given, computed] = [tempFolder(), tempFolder(), tempFolder()];
    const saves = (code) => file('', `require('fs').writeFileSync(${code}, '');`);
    const project = before(
      {
        ...files('fixed', 2, saves(JSON.stringify(path.join(fixed, 'in-code')))),
        ...files('given', 2, saves('process.env.OUT')),
        ...files('computed', 2, saves("process.env.FOLDER + '/computed'")),
        ...files('pid', 2, saves('`run-${1e6 + process.pid}`')),
      },
      { env: { OUT: path.join(given, 'given'), FOLDER: computed } },
    );
    execSync('git init -q && git add *.test.js', { cwd: project.dir });
    const { resources } = await discover(project, ...WIDEN);
    expect(
      Object.entries(entriesOf(project))
        .map(([name, entry]) => [name, entry.path])
        .sort(),
    ).toEqual([
      ['file-computed', undefined],
      ['file-given', '${OUT}'],
      ['file-in-code', path.join(fixed, 'in-code')],
      ['file-run', undefined],
    ]);
    expect(resources.find(({ name }) => name === 'file-run').whyNarrow).toContain('somewhere else');
  });
});

describe('no lane is needed for', () => {
  test('a socket on which nobody listens, or that of tsx', async () => {
    const tsx = `require('child_process').spawnSync(process.execPath, ['-r', ${JSON.stringify(path.join(TOOLS, 'tsx', 'dist', 'cjs', 'index.cjs'))}, '-e', 'setTimeout(() => {}, 50)']);`;
    const project = before({
      ...files('a', 2, file('', `${connect('nobody.sock')} ${tsx}`)),
      ...files('fails', 2, file('', `${connect('nobody.sock')} throw new Error();`)),
    });
    project.env.TSX_DISABLE_CACHE = '1';
    expect((await discover(project)).lanes).toEqual({});
  });

  onNewNode.each([
    [
      'msw',
      `const { http, HttpResponse } = await import('msw');
       const server = (await import('msw/node')).setupServer(http.get(url, () => HttpResponse.text('mocked')));
       server.listen();
       afterAll(() => server.close());`,
    ],
    [
      'nock',
      `const { default: nock } = await import('nock');
       nock(url).get('/').reply(200, 'mocked');
       afterAll(() => nock.restore());`,
    ],
  ])('a host that %s mocks', async (_, mock) => {
    const using = (url) => `const url = '${url}/'; ${mock}
      test('it', async () => {
        const { default: client } = await import(url.split(':')[0]);
        const response = await new Promise((done) => client.get(url, done));
        expect((await response.toArray()).join('')).toBe('mocked');
      });`;
    const project = before(
      {
        'app/package.json': { type: 'module' },
        ...files('app/secure', 2, using(`https://localhost:${await freePort()}`)),
        ...files('app/plain', 2, using(`http://127.0.0.1:${await freePort()}`)),
      },
      { env: { NODE_OPTIONS: '--experimental-vm-modules' }, jest: { modulePaths: [TOOLS] } },
    );
    expect(await discover(project)).toMatchObject({ resources: [], incomplete: [] });
  });

  test('a PostgreSQL server on which each file makes a database of its own', async () => {
    const owning = (database) =>
      file(
        "const pool = require('./pool'); const at = (name) => pool(process.env.DATABASE_URL.replace(/\\w+$/, name));",
        `await at('postgres')('create database ' + ${database}).catch(() => {}); await at(${database})('select 1');`,
      );
    const project = await app(files('a', 3, owning('name')));
    expect((await discover(project)).lanes).toEqual({});
    project.write(files('a', 3, owning('name').replace("'select 1'", "'select from pg_roles'")));
    expect((await discover(project)).lanes).toEqual({ postgres: ['a1', 'a2', 'a3'] });
    project.write({ ...files('a', 3, owning('name')), 'b.test.js': owning("'a1'") });
    expect((await discover(project)).lanes).toEqual({ postgres: ['a1', 'a2', 'a3', 'b'] });
  });
});

describe('beside PostgreSQL', () => {
  const withCallers = async (body) =>
    app({ ...files('db', 2, querying()), ...files('both', 2, querying(body)) });
  const capacities = ({ resources }) =>
    Object.fromEntries(resources.map(({ name, capacity }) => [name, capacity]));

  test('a bucket and a mail catcher are lanes of their own, and the database has slots', async () => {
    const bucket = await onLoopback(
      http.createServer((request, response) => request.resume().on('end', () => response.end())),
    );
    const mail = await onLoopback(
      net.createServer((socket) =>
        socket
          .on('error', () => {})
          .on('data', () => socket.write('250 OK\r\n'))
          .write('220 Mail\r\n'),
      ),
    );
    const project = await withCallers(`const s3 = ${requireTool('@aws-sdk/client-s3')};
      const credentials = { accessKeyId: 'minio', secretAccessKey: 'minio' };
      const client = new s3.S3({ endpoint: 'http://127.0.0.1:${bucket}', region: 'local', forcePathStyle: true, credentials });
      await client.putObject({ Bucket: 'uploads', Key: name, Body: 'text' });
      await ${requireTool('nodemailer')}.createTransport({ host: '127.0.0.1', port: ${mail} }).verify();`);
    project.env.NODE_OPTIONS = '--experimental-vm-modules';
    const found = await discover(project, '--slots=2');
    expect([capacities(found), found.incomplete]).toEqual([
      { postgres: 2, [`port-${bucket}`]: 1, [`port-${mail}`]: 1 },
      [],
    ]);
  });

  test('an unknown server may be the application, until it gets the lane that is advised', async () => {
    const port = await onLoopback(net.createServer((socket) => socket.end()));
    const project = await withCallers(connect(port, '127.0.0.1'));
    const [{ whyNarrow }] = (await discover(project, '--slots=2')).resources;
    project.write({
      'jest-lanes.config.json': `{ "resources": { ${/add (".*}) to/.exec(whyNarrow)[1]} } }`,
    });
    expect(capacities(await discover(project, '--slots=2'))).toEqual({
      postgres: 2,
      [`port-${port}`]: 1,
    });
  });

  test('a lane that keeps the database from its slots says what to do, which works', async () => {
    const project = await app(files('a', 2, querying(listen('app.sock'))));
    const { stdout } = passed(await project.cli(['discover', '--slots=2']));
    const [, name] = /wait for "socket-app-sock".*add "(.*)" to discover.ignore/.exec(stdout);
    project.write({ 'jest-lanes.config.json': { discover: { ignore: name } } });
    expect(capacities(await discover(project, '--slots=2'))).toEqual({ postgres: 2 });
  });
});

describe('what limits the slots is named', () => {
  test('PgBouncer', async () => {
    const project = await app(files('a', 2, querying()));
    const port = await startPooler(postgres.server, ['pool_mode = transaction']);
    project.env.DATABASE_URL = postgres.server.url(project.database).replace(/:\d+\//, `:${port}/`);
    const [{ whyNarrow }] = (await discover(project, ...WIDEN)).resources;
    expect(whyNarrow).toContain('behind a pooler such as PgBouncer');
  });

  test('a connection limit that allows two', async () => {
    const project = await app(files('a', 4, querying()));
    await postgres.server.query(postgres.limitConnections(project.user, 7));
    const { resources, proof } = await discover(project, '--write', '--slots=4', '--keep-scripts');
    expect([resources[0].capacity, proof.steppedBack]).toEqual([2, []]);
  });
});
