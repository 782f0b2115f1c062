import { execSync } from 'node:child_process';
import { freePort } from '../../fixtures/free-port';
import { IS_FRESH, POOL, SCHEMA, usePostgresApps } from '../support/databases';
import {
  advice,
  paste,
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
import { file, files, nameOf, passed } from '../support/project';

const postgres = usePostgresApps();
/** True in a worker, and so in no run of one file at a time. */
const IN_PARALLEL = "!process.argv[1].endsWith('jest.js')";

test('it gives both times, and the lanes', async () => {
  const project = before(
    files('a', 3, file('', listen(await freePort(), `if (${IN_PARALLEL}) await meet('all', 3);`))),
  );
  const { stdout } = passed(await project.cli(['discover', '--write', '--slots', '3', '-w', '3']));
  expect(stdout).toMatch(/port-\d+: 3 files on 3 slots\n/);
  expect(stdout).toMatch(
    /With Jest's default runner in band, the suite took \d.* On 3 workers it took \d/,
  );
  expect(Object.values(entriesOf(project))[0].redirect).toEqual({
    [/port-(\d+)/.exec(stdout)[1]]: 'auto',
  });
});

test('a port is not redirected for files that start a process', async () => {
  const body = listen(await freePort(), "require('child_process').execSync('exit 0');");
  const { resources } = await discover(
    before(files('a', 2, file('', body))),
    '--write',
    '--slots=2',
    '--no-verify',
  );
  expect(resources).toMatchObject([
    { capacity: 1, whyNarrow: expect.stringContaining('starts a program other than Node') },
  ]);
});

test('nor if a file calls it without listening, which is named', async () => {
  const port = await freePort();
  const project = before({
    ...files('a', 2, file('', listen(port))),
    'caller.test.js': file('', connect(port, '127.0.0.1')),
  });
  expect((await discover(project)).resources[0].whyNarrow).toContain(
    `caller.test.js calls port ${port} without listening on it`,
  );
});

test('it takes preload back when the guard objects to it', async () => {
  const port = await startServer();
  const early = `if (${IN_PARALLEL}) require('net').connect(${port}, '127.0.0.1').on('error', () => {}).end();`;
  const project = before(files('a', 2, file(early, connect(port, '127.0.0.1'))));
  const { proof } = await discover(project, '--write');
  expect(proof).toMatchObject({
    holds: true,
    runs: 2,
    steppedBack: [`no preload for "port-${port}"`],
  });
  expect(entriesOf(project)).toEqual({ [`port-${port}`]: { ports: [port] } });
});

test('it adds a file that the guard catches', async () => {
  const use = connect(await startServer(), '127.0.0.1');
  const project = before({
    ...files('a', 2, file('', use)),
    'b.test.js': file('', `if (${IN_PARALLEL}) { ${use} }`),
  });
  expect(Object.values((await discover(project, '--write')).lanes)).toEqual([['a1', 'a2', 'b']]);
  expect(project.read('b.test.js')).toMatch(/^\/\/ @resource port-/);
});

describe('what the files share unseen', () => {
  // The first to come waits for a rival, but gives up in time for a run in which none can come.
  const exclusive = (mkdir, rmdir) => `${mkdir};
    for (let tries = 0; ${IN_PARALLEL} && tries < 250 && !seen('clash', String(process.ppid)); tries++) await sleep(20);
    ${rmdir};`;
  const clashing = (work) =>
    `try { ${work} } catch (error) { mark('clash', String(process.ppid)); throw error; }`;

  test('gets a lane', async () => {
    const run = (command) =>
      `require('child_process').execSync('${command} work', { stdio: 'ignore' })`;
    const project = before({
      ...files('a', 2, file('', clashing(exclusive(run('mkdir'), run('rmdir'))))),
      'unit.test.js': file(),
    });
    const { lanes, proof } = await discover(project, '--write', '-w3');
    expect([Object.keys(lanes), lanes.unseen.sort(), proof.holds]).toEqual([
      ['unseen'],
      ['a1', 'a2'],
      true,
    ]);
    expect(project.read('jest.config.json')).toContain('"lanes"');
  });

  test('costs their lane its slots', async () => {
    const work = exclusive("require('fs').mkdirSync('work')", "require('fs').rmdirSync('work')");
    const project = before({
      ...files('a', 2, file('', listen(await freePort(), clashing(work)))),
      'jest-lanes.config.json': { discover: { ignore: 'work' } },
    });
    const { resources, proof } = await discover(project, '--write', '--slots=2');
    expect([resources.length, resources[0].capacity, proof.holds]).toEqual([1, 1, true]);
    expect(resources[0].whyNarrow).toMatch(/^with several, a\d\.test\.js failed: .*EEXIST/);
  });
});

test('a test that also fails by itself is flaky, and changes nothing', async () => {
  const flaky = `mark('run', name); ${write('out')} expect(seen('run') % 2).toBe(1);`;
  const project = before({ 'flaky.test.js': file('', flaky), 'b.test.js': file('', write('out')) });
  const { proof } = await discover(project, '--write');
  expect(proof).toMatchObject({ holds: true, steppedBack: [] });
  expect(proof.flaky.map(({ path, tests }) => [nameOf(path), tests])).toEqual([['flaky', ['it']]]);
  expect(entriesOf(project)).toEqual({ 'file-out': { preload: true } });
});

test('so is one that passes only once, whatever runs before it', async () => {
  const once = `mark('run', name); ${write('out')} expect(seen('run')).toBe(1);`;
  const project = before({ 'once.test.js': file('', once), 'b.test.js': file('', write('out')) });
  expect(passed(await project.cli(['discover', '--write'])).stdout).toMatch(
    /flaky.*\n +once\.test\.js +it\n.*whether they are safe.*fresh database/,
  );
});

test('if no set-up holds, it names the files and puts everything back', async () => {
  const project = before({
    'a.test.js': file(
      '',
      `${write('out')} if (${IN_PARALLEL}) throw new Error('needs the main process');`,
    ),
    'b.test.js': file('', write('out')),
  });
  const original = snapshot(project);
  const { code, stdout } = await project.cli(['discover', '--write']);
  expect([code, snapshot(project)]).toEqual([1, original]);
  expect(stdout).toMatch(/a\.test\.js +it +needs the main process[^]*no preload[^]*What to try/);
  passed(await paste(project, advice(stdout)[0]));
  expect(entriesOf(project)).toHaveProperty('file-out');
});

test('Ctrl-C during the proof puts everything back', async () => {
  const waits = `${write('out')} if (${IN_PARALLEL}) await span(name, () => until('never'));`;
  const project = before(files('a', 2, file('', waits)));
  const original = snapshot(project);
  const run = project.startCli(['discover', '--write']);
  await project.until('begin');
  expect(snapshot(project)).not.toEqual(original);
  run.child.kill('SIGINT');
  expect([(await run.done).code, snapshot(project)]).toEqual([130, original]);
});

describe('a database', () => {
  const create = async (dbJs, ending = '') => {
    const project = await postgres.create(
      files('a', 2, file("const query = require('./db');", IS_FRESH)),
      {
        schema: SCHEMA,
        options: false,
        ending,
      },
    );
    project.write({ 'db.js': `// The pool.\n${dbJs(project)}\nmodule.exports = query;` });
    return project;
  };
  const hardCoded = ({ url }) => POOL.replace('process.env.DATABASE_URL', `'${url}'`);

  test('plain discover copies none, and gives the command and the time', async () => {
    const project = await create(() => POOL);
    const { stdout } = passed(await project.cli(['discover']));
    expect(stdout).toMatch(
      /npx --no jest-lanes discover --write --slots 4\nWith --maxWorkers=\d+, expect about \d/,
    );
    expect(await project.databases()).toEqual([]);
  });

  const track = (project) => execSync('git init -q && git add db.js', { cwd: project.dir });

  test.each([
    ['a URL', hardCoded],
    [
      'a URL that it puts into a variable',
      ({ url }) => `process.env.DATABASE_URL = '${url}';\n${POOL}`,
    ],
    [
      'options, with a default for the password',
      ({
        database,
        password,
      }) => `const pool = new (require('pg').Pool)({ host: '127.0.0.1', port: ${postgres.server.port},
        user: '${database}', password: process.env.DB_PASSWORD || '${password}', database: '${database}' });
      const query = async (text) => (await pool.query(text)).rows;`,
    ],
  ])('that the code has as %s gets slots', async (_, dbJs) => {
    const project = await create(dbJs);
    project.env.DATABASE_URL = undefined;
    track(project);
    const { resources, proof } = await discover(project, '--write', '--slots=2');
    expect([resources[0].capacity, proof.runs, entriesOf(project).postgres.url]).toEqual([
      2,
      1,
      dbJs(project).includes('DB_PASSWORD')
        ? project.url.replace(/:(p%.*)@/, ':${DB_PASSWORD:-$1}@')
        : project.url,
    ]);
  });

  test('whose password is in no file that git tracks is not written', async () => {
    const project = await create(hardCoded);
    const env = { DATABASE_URL: undefined };
    const { stdout } = passed(
      await project.cli(['discover', '--write', '--slots=2', '--no-verify'], { env }),
    );
    expect(stdout).toContain('its password is set in a file that git does not track');
    expect(project.read('jest-lanes.config.json')).not.toContain('url');
  });

  test('is copied by the role that may, along with a second one that the files use', async () => {
    const project = await create(
      () => `require('dotenv').config({ quiet: true }); ${POOL}
      beforeAll(() => require('./pool')(process.env.OWNER_DB_URL.replace(/\\w+$/, 'shadow'))('select 1'));`,
    );
    const { database } = project;
    await postgres.server.query(`alter role ${database} nocreatedb`);
    await postgres.server.query(`create database shadow`);
    project.write({ '.env': `OWNER_DB_URL=${postgres.server.url(database)}` });
    const { proof, resources } = await discover(project, '--write', '--slots=2');
    expect([proof.runs, resources[0].whyNarrow]).toEqual([1, undefined]);
    const { url: written, databases, env } = entriesOf(project).postgres;
    expect([written, databases, env.DATABASE_URL]).toEqual([
      expect.stringContaining('${OWNER_DB_URL}'),
      ['shadow'],
      '{url:DATABASE_URL}',
    ]);
  });

  test('gets no copy if its files call a server from outside Jest, whose callers join it', async () => {
    const [project, port] = [await create(() => POOL), await startServer()];
    const call = connect(port, '127.0.0.1');
    project.write({
      'a1.test.js': file("const query = require('./db');", `${call} await query('select 1');`),
      'api.test.js': file('', call),
    });
    const { lanes, resources } = await discover(project, '--slots=2');
    expect(lanes).toEqual({ postgres: ['a1', 'a2', 'api'] });
    expect(resources).toMatchObject([
      { capacity: 1, whyNarrow: expect.stringContaining(`server on 127.0.0.1:${port}`) },
    ]);
  });

  test('gets no copy while all of its files wait in a lane with one slot', async () => {
    const project = await create(() => `${POOL} beforeAll(async () => { ${listen('app.sock')} });`);
    expect((await discover(project, '--slots=2')).resources).toMatchObject([
      { capacity: 1, whyNarrow: expect.stringContaining('its files wait for "socket-app-sock"') },
      { capacity: 1 },
    ]);
  });

  test('is that of a .env file which the tests let override the environment', async () => {
    const project = await create(
      () => `require('dotenv').config({ path: '.env.test', override: true, quiet: true }); ${POOL}`,
    );
    project.write({ '.env.test': `DATABASE_URL=${project.url}` });
    project.env.DATABASE_URL = `${project.url}_development`;
    expect((await discover(project, '--write', '--slots=2')).proof).toMatchObject({
      holds: true,
      steppedBack: [],
    });
    expect(JSON.parse(project.read('jest-lanes.config.json'))).toMatchObject({
      ...{ envFile: '.env.test', envOverride: true },
      resources: { postgres: { url: '${DATABASE_URL}', capacity: 2 } },
    });
  });

  test('that only another program uses is found, and widened by its variable', async () => {
    const project = await create(() => POOL);
    project.write(
      files('a', 2, file('', `require('child_process').execSync('true "$DATABASE_URL"');`)),
    );
    const { resources } = await discover(project, '--write', '--slots=2', '--no-verify');
    expect(resources).toMatchObject([{ name: 'postgres', capacity: 2, files: { length: 2 } }]);
  });

  test('whose password the driver finds in a variable refers to that', async () => {
    const project = await create(
      ({
        database,
      }) => `const pool = new (require('pg').Pool)({ host: '127.0.0.1', port: ${postgres.server.port},
        user: '${database}', database: process.env.DB_NAME || '${database}' });
      const query = async (text) => (await pool.query(text)).rows;`,
    );
    Object.assign(project.env, { DATABASE_URL: undefined, PGPASSWORD: project.password });
    expect((await discover(project, '--write', '--slots=2')).proof.runs).toBe(1);
    expect(entriesOf(project).postgres).toMatchObject({
      url: `postgres://${project.database}:\${PGPASSWORD}@127.0.0.1:${postgres.server.port}/\${DB_NAME:-${project.database}}`,
    });
  });

  test.each([
    ['DATABASE_URL', ({ url }) => url, () => "process.env.DATABASE_URL + '_test'"],
    [
      'DB_NAME',
      ({ database }) => database,
      () => `'postgres://127.0.0.1:${postgres.server.port}/' + process.env.DB_NAME + '_test'`,
    ],
  ])('whose name is %s with _test added gets slots', async (variable, valueOf, urlOf) => {
    const project = await create(
      (each) => POOL.replace('process.env.DATABASE_URL', urlOf(each)),
      '_test',
    );
    Object.assign(project.env, {
      DATABASE_URL: undefined,
      PGUSER: project.database,
      PGPASSWORD: project.password,
      [variable]: valueOf(project).replace(/_test$/, ''),
    });
    const { resources, proof } = await discover(project, '--write', '--slots=2');
    expect([resources[0].capacity, proof.runs]).toEqual([2, 1]);
  });

  test('keeps one slot if its files need the rows of those before them, which is not flaky', async () => {
    const project = await create(() => POOL);
    const nth = (count) =>
      file(
        "const query = require('./db');",
        `await query("${count === 1 ? 'delete from items;' : ''} insert into items values ('new')");
        expect(await query('table items')).toHaveLength(${count});`,
      );
    project.write({
      'a1.test.js': nth(1),
      'a2.test.js': nth(2),
      'sequencer.js': `module.exports = class extends require('@jest/test-sequencer').default {
        sort(tests) { return tests.sort((a, b) => a.path.localeCompare(b.path)); } };`,
    });
    const sorted = '--testSequencer=./sequencer.js';
    const { resources, proof } = await discover(project, '--write', '--slots=2', sorted);
    expect([resources[0].capacity, proof.holds, proof.flaky]).toEqual([1, true, []]);
    await project.pass(['-w2', sorted]);
  });

  test('that a second URL reaches as another role keeps that role, and its password stays unwritten', async () => {
    const project = await create(
      () => `${POOL}
      beforeAll(async () => {
        const asAdmin = require('./pool')(process.env.ADMIN_URL);
        const who = 'select current_user as role, current_database() as name';
        const [[own], [admin]] = [await query(who), await asAdmin(who)];
        expect([admin.role, admin.name]).toEqual(['postgres', own.name]);
        expect(own.role).not.toBe('postgres');
      });`,
    );
    project.write({
      '.env': `ADMIN_URL=${postgres.server.url(project.database)}`,
      'db.js': `require('dotenv').config({ quiet: true });\n${project.read('db.js')}`,
    });
    const { resources, proof } = await discover(project, '--write', '--slots=2');
    expect([resources[0].capacity, proof.runs]).toEqual([2, 1]);
    expect(project.read('jest-lanes.config.json')).not.toContain(postgres.server.password);
  });

  test('is found although a file has put odd values in process.env, and asked for its methods', async () => {
    const odd = `process.env.RETRIES = 3; process.env.DB_PORT = ${postgres.server.port}; process.env.DB_CLIENT = 1n;
      void [process.env.hasOwnProperty('DEBUG'), process.env.RETRIES, process.env.DB_CLIENT];`;
    const project = await create(() => odd + POOL);
    const { resources } = await discover(project, '--write', '--slots=2', '--no-verify');
    expect(resources).toMatchObject([{ capacity: 2 }]);
  });

  test('gets its slots later, and keeps them', async () => {
    const project = await create(() => POOL);
    await discover(project, '--write', '--no-verify');
    const { resources } = await discover(project, '--write', '--slots=2');
    expect(resources).toMatchObject([{ capacity: 2 }]);
    const again = await discover(project, ...WRITE_LANES, '--slots=2', '--no-verify');
    expect([again.written, again.resources.length]).toEqual([[], 1]);
    expect((await project.pass(['-w2'])).stderr).toContain('over 2 slots');
  });
});
