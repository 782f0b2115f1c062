import fs, { readdirSync, readFileSync, rmSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { freePort } from '../../fixtures/free-port';
import {
  before,
  connect,
  discover,
  listen,
  snapshot,
  startServer,
  write,
  WRITE_LANES,
} from '../support/discover';
import { config, file, files, passed, PROBE, ROOT, VERSIONS } from '../support/project';
import { testWithMockFs } from '../support/resources';

test.each(VERSIONS)('finds shared ports, sockets and files on Jest %s', async (version) => {
  const [service, fixed] = [await startServer(), await freePort()];
  const project = before(
    {
      'a.test.js': file('', connect(service, 'localhost')),
      'b.test.js': file('', connect(service, '127.0.0.1')),
      'c.test.js': file('', listen(fixed)),
      'd.test.js': file('', listen(fixed)),
      'e.test.js': file('', listen('app.sock')),
      'f.test.js': file('', listen('app.sock')),
      'g.test.js': file('', write('out.txt')),
      'h.test.js': file('', `await require('fs/promises').appendFile('out.txt', 'more');`),
      'alone.test.js': file('', write('alone.txt')),
    },
    { version },
  );
  const { lanes, resources, incomplete, written } = await discover(project);
  expect(lanes).toEqual({
    [`port-${service}`]: ['a', 'b'],
    [`port-${fixed}`]: ['c', 'd'],
    'socket-app-sock': ['e', 'f'],
    'file-out-txt': ['g', 'h'],
  });
  expect(resources.flatMap(({ files }) => files[0].evidence).sort()).toEqual([
    `connected to localhost:${service}`,
    `listened on 127.0.0.1:${fixed}`,
    'listened on app.sock',
    'wrote out.txt',
  ]);
  expect({ incomplete, written }).toEqual({ incomplete: [], written: [] });
});

test('leaves out what cannot conflict', async () => {
  const body = `
    ${listen(0, `await fetch('http://127.0.0.1:' + server.address().port).catch(() => {});`)}
    const fs = require('fs');
    const folder = fs.mkdtempSync(require('os').tmpdir() + '/private-');
    fs.writeFileSync(folder + '/data', '');
    fs.rmSync(folder, { recursive: true });
    fs.readFileSync('package.json');
    expect(require('./shared')).toMatchSnapshot();`;
  const project = before(
    { 'a.test.js': file('', body), 'b.test.js': file('', body), 'shared.js': 'exports.a = 1;' },
    { jest: { transform: undefined } },
  );
  const { stdout } = passed(await project.cli(['discover', '--coverage', '--ci=false']));
  expect(stdout).toContain('Of 2 files, no two share a port, a socket or a file.');
  expect(stdout).not.toContain('incomplete');
});

test('runs one file at a time, and says what it may have missed', async () => {
  const project = before(
    {
      'a.test.js': file('', `await span(name); ${write('out')}`),
      'b.test.js': file('', `await span(name); ${write('out')} throw new Error('broken');`),
      'c.test.js': file('', `await span(name); require('child_process').execFileSync('ls');`),
    },
    { jest: { bail: 1, maxWorkers: 3 } },
  );
  const { stdout, stderr } = passed(await project.cli(['discover', '--verbose']));
  expect(stderr).toBe(
    'Running one file at a time to see what each uses (run 1)\n  FAIL b.test.js: broken\n',
  );
  expect(project.peak()).toBe(1);
  expect(stdout).toMatch(/file-out: 2 files\n {2}a\.test\.js +wrote out\n/);
  expect(stdout).toMatch(/could not see:\n {2}b\.test\.js +failed\n {2}c\.test\.js +spawned ls\n/);
  expect(stdout).toMatch(/native drivers and programs other than Node/);
  expect(stdout).toMatch(/--maxWorkers=3, expect about \d/);
  expect(stdout).toContain('jest-lanes discover --write');
});

test('says so when Jest finds no test', async () => {
  const { code, stderr } = await before({}).cli(['discover']);
  expect(code).toBe(1);
  expect(stderr).toContain('Jest ran no test file');
});

test('says once what files have in common, and nothing of what Jest prints', async () => {
  const project = before(
    files('a', 6, file('', `console.log('chatter'); setInterval(() => {}, 1000); ${write('out')}`)),
  );
  const { stdout, stderr } = passed(await project.cli(['discover']));
  expect(stdout.match(/wrote out/g)).toHaveLength(1);
  expect(stdout + stderr).not.toMatch(/chatter|Force exiting|PASS|a3\.test/);
});

test('shows its progress', async () => {
  const { stderr } = passed(await before(files('a', 8, file('', ''))).cli(['discover']));
  expect(stderr.match(/\d of 8 files/g)).toEqual([2, 4, 6, 8].map((done) => `${done} of 8 files`));
});

test('on a terminal, it counts the files on one line, and clears it', async () => {
  const project = before({
    ...files('a', 2, file()),
    'terminal.cjs': 'process.stderr.isTTY = true;',
  });
  const { stderr } = await project.node(['-r', './terminal.cjs', project.cliBin, 'discover']).done;
  expect(stderr).toContain('\r  1 of 2 files\r  2 of 2 files\r\x1b[K');
});

test('has No test passed when every file fails in beforeAll', async () => {
  const project = before(
    files('a', 2, file("beforeAll(() => { throw new Error('no database'); });")),
  );
  const { code, stdout, stderr } = await project.cli(['discover', '--write']);
  expect([code, stdout]).toEqual([1, '']);
  expect(stderr).toMatch(/No test passed[^]*no database/);
});

test('a port on which nothing answers is no resource, unless a file listens there', async () => {
  const [dead, served] = [await freePort(), await freePort()];
  const project = before({
    ...files('a', 2, file('', connect(dead, '127.0.0.1'))),
    'wrong-host.test.js': file('', connect(served, '127.0.0.2')),
    'caller.test.js': file('', connect(served, '127.0.0.1')),
    'server.test.js': file('', listen(served)),
  });
  expect((await discover(project)).lanes).toEqual({
    [`port-${served}`]: ['caller', 'server', 'wrong-host'],
  });
});

test('what each worker has for itself is no resource, but to read JEST_WORKER_ID is not enough', async () => {
  const project = before({
    ...files(
      'a',
      2,
      file('', "require('fs').writeFileSync(`data-${process.env.JEST_WORKER_ID}`, '');"),
    ),
    ...files('b', 2, file('', `if (process.env.JEST_WORKER_ID) ${write('out-1')}`)),
    ...files(
      'both',
      2,
      file(
        '',
        `require('fs').writeFileSync('log-' + process.env.JEST_WORKER_ID, ''); ${write('sum-1')}`,
      ),
    ),
  });
  expect((await discover(project)).lanes).toEqual({
    'file-out-1': ['b1', 'b2'],
    'file-log-1': ['both1', 'both2'],
  });
});

describe('files', () => {
  const FS = "const fs = require('fs');";
  const lanesOf = async (bodies, more = {}) => {
    const suite = Object.entries(bodies).map(([name, body]) => [`${name}.test.js`, file(FS, body)]);
    return (await discover(before({ ...Object.fromEntries(suite), ...more }, { version: '30' })))
      .lanes;
  };
  const APPENDS = {
    a: "fs.appendFileSync('app.log', 'a');",
    b: "await new Promise((done) => fs.createWriteStream('app.log', { flags: 'a' }).end('b', done));",
    c: "await fs.promises.writeFile('app.log', 'c', { flag: 'a' }); fs.closeSync(fs.openSync('app.log', 'a'));",
  };

  test('a log that is only added to is no resource', async () => {
    expect(await lanesOf(APPENDS)).toEqual({});
  });

  test.each([
    ['reads', "fs.readFileSync('app.log', 'utf8');"],
    ['truncates', "fs.truncateSync('app.log');"],
  ])('it is one if a file %s it', async (_, d) => {
    expect(await lanesOf({ ...APPENDS, d }, { 'app.log': '' })).toEqual({
      'file-app-log': ['a', 'b', 'c', 'd'],
    });
  });

  test('a folder that each file fills and empties is one', async () => {
    const body = `fs.writeFileSync('uploads/' + name, '');
      for (const each of fs.readdirSync('uploads')) fs.unlinkSync('uploads/' + each);`;
    expect(await lanesOf({ a: body, b: body }, { 'uploads/.keep': '' })).toEqual({
      'file-uploads': ['a', 'b'],
    });
  });

  testWithMockFs('what is written under mock-fs is none', async () => {
    const body =
      "const mock = require('mock-fs'); mock({ data: {} }); fs.writeFileSync('data/out', ''); mock.restore();";
    expect(await lanesOf({ a: body, b: body })).toEqual({});
  });

  test('discover.ignore leaves out names and paths', async () => {
    const port = await startServer();
    const body = `${connect(port, '127.0.0.1')} ${write('logs/a/out')} ${write('kept')}`;
    const more = {
      'logs/a/out': '',
      ...config(`{ discover: { ignore: ['port-${port}', 'logs/**'] } }`),
    };
    expect(await lanesOf({ a: body, b: body }, more)).toEqual({ 'file-kept': ['a', 'b'] });
  });

  test.each(['app.sqlite', 'app.sqlite-wal'])(
    'a file that loads a native addon is marked, and a change to %s is found',
    async (changed) => {
      // Any addon will do, and Jest's resolver has one.
      const addon = readdirSync(`${ROOT}/node_modules/@unrs`)[0];
      // A child process stands in for what native code does unseen.
      const body = `require('./driver.node'); require('child_process').execSync('echo row >> ${changed}');`;
      const project = before({
        ...files('a', 2, file('', body)),
        'driver.node': readFileSync(require.resolve(`@unrs/${addon}`)),
      });
      const { lanes, incomplete } = await discover(project);
      expect(lanes).toEqual({ 'file-app-sqlite': ['a1', 'a2'] });
      expect(incomplete.map(({ reasons }) => reasons[0])).toEqual(
        Array(2).fill('loaded the native driver.node'),
      );
    },
  );
});

describe('globalSetup', () => {
  const SERVER = (database) => `const server = require('http').createServer((_, response) =>
    require('net').connect(${database}, '127.0.0.1').on('error', () => {}).on('close', () => response.end()).resume().end('query'),
  ).listen(0, '127.0.0.1');`;
  const IN_PROCESS = (server) => `module.exports = async () => {
    ${server}
    await require('events').once(server.unref(), 'listening');
    process.env.API_URL = 'http://127.0.0.1:' + server.address().port;
  };`;
  const calls = file('', 'await (await fetch(process.env.API_URL)).text();');
  const withSetup = (contents) => before(contents, { jest: { globalSetup: './setup.js' } });

  test('a server on a random port is named and guarded by its variable', async () => {
    const project = withSetup({
      'setup.js': IN_PROCESS(
        "const server = require('http').createServer((_, response) => response.end()).listen(0, '127.0.0.1');",
      ),
      ...files('a', 2, calls),
    });
    expect((await discover(project, '--write')).lanes).toEqual({ 'api-url': ['a1', 'a2'] });
    const written = snapshot(project);
    expect((await discover(project, ...WRITE_LANES, '--no-verify')).written).toEqual([]);
    expect(snapshot(project)).toEqual(written);
    project.write({ 'forgot.test.js': calls });
    expect((await project.jest(['forgot'])).messages.forgot).toContain('@resource api-url');
  });

  test('a port that it passes on in a file gets a name that lasts, and no guard', async () => {
    const port = await startServer();
    const project = withSetup({
      'setup.js': `module.exports = () => require('fs/promises').writeFile('server.json', '{"port":${port}}');`,
      ...files('a', 2, file('', connect(port, '127.0.0.1'))),
    });
    expect((await discover(project)).resources).toMatchObject([
      { name: 'global-setup', ports: [] },
    ]);
  });

  test.each([
    ["in Jest's process", (server) => ({ 'setup.js': IN_PROCESS(server) })],
    [
      'in a child process',
      (server) => ({
        'server.js': `${server} server.on('listening', () => process.send(server.address().port)); process.on('disconnect', process.exit);`,
        'setup.js': `module.exports = async () => {
          const [port] = await require('events').once(require('child_process').fork('server.js'), 'message');
          process.env.API_URL = 'http://127.0.0.1:' + port;
        };`,
      }),
    ],
  ])('a server %s ties its callers to the database that it uses', async (_, setup) => {
    const port = await startServer();
    const project = withSetup({
      ...setup(SERVER(port)),
      ...files('api', 2, calls),
      'direct.test.js': file('', connect(port, '127.0.0.1')),
    });
    const { lanes, resources } = await discover(project, '--slots=2');
    expect(lanes).toEqual({ [`port-${port}`]: ['api1', 'api2', 'direct'] });
    expect(resources[0].whyNarrow).toContain('globalSetup');
  });

  test('to read JEST_WORKER_ID hides neither its server, nor a name that is new in each run, nor a missing claim', async () => {
    const [port, guarded] = [await startServer(), await startServer()];
    const reads = 'const settings = { ...process.env };\n';
    const project = withSetup({
      'setup.js': IN_PROCESS(`${SERVER(port)} process.env.OUT = 'out-' + Date.now();`),
      'jest-lanes.config.json': { resources: { cache: { ports: guarded } } },
      'api.test.js': reads + calls,
      'direct.test.js': reads + file('', connect(port, '127.0.0.1')),
      'forgot.test.js': reads + file('', connect(guarded, '127.0.0.1')),
      ...files('out', 2, reads + file('', "require('fs').writeFileSync(settings.OUT, '');")),
    });
    expect(Object.values((await discover(project)).lanes).sort()).toEqual([
      ['api', 'direct'],
      ['forgot'],
      ['out1', 'out2'],
    ]);
  });
});

test('names what would keep the run in band, each with its place', async () => {
  const project = before({
    ...files('a', 2, file('', write('out'))),
    'jest.config.js':
      'module.exports = {\n  // maxWorkers: 1,\n  detectOpenHandles: true,\n  maxWorkers: 1,\n};',
    'package.json':
      '{\n"scripts": {\n"lint": "sed -i x",\n"test": "jest --runInBand",\n"debug": "node --inspect jest -i",\n"other": "DB=other jest -i"\n}\n}',
  });
  rmSync(project.path('jest.config.json'));
  const original = snapshot(project);
  const { stepsLeft, estimate, wouldWrite } = await discover(project);
  expect(wouldWrite.stepsLeft).toEqual([]);
  expect(passed(await project.cli(['discover'])).stdout).toContain(`With --write, it would change:
  jest.config.js: runner: 'lanes'; maxWorkers: '100%', and no detectOpenHandles
  jest-lanes.config.json: the lanes; minWorkers: 2
  a1.test.js, a2.test.js: a // @resource line
  package.json: no --runInBand in "test"`);
  expect(passed(await project.cli(['discover', '--keep-scripts'])).stdout).toContain(
    'would be left:\n  Remove detectOpenHandles: true in jest.config.js, line 3.',
  );
  expect(snapshot(project)).toEqual(original);
  const { changes } = await discover(project, '--write', '--no-verify', '--force');
  expect(wouldWrite.changes).toEqual(changes);
  expect(stepsLeft.some((step) => step.includes('two cores'))).toBe(availableParallelism() <= 2);
  expect(stepsLeft.filter((step) => !step.includes('two cores'))).toEqual([
    'Remove detectOpenHandles: true in jest.config.js, line 3.',
    'Remove maxWorkers: 1 in jest.config.js, line 4.',
    `Replace --runInBand with --maxWorkers=${estimate.workers} in package.json, line 4.`,
  ]);
});

test.each(VERSIONS)('on Jest %s, its times are without compiling', async (version) => {
  const transformer = `${PROBE} exports.process = (code) => {
    const start = Date.now();
    freeze(4000);
    mark('compiled', String(Date.now() - start));
    return { code };
  };`;
  const project = before(
    { 'transformer.js': transformer, 'a.test.js': `${PROBE} test('it', () => {});` },
    { version, jest: { transform: { '\\.test\\.js$': './transformer.js' } } },
  );
  const start = Date.now();
  const { firstRunMs } = await discover(project);
  // No clock is raced here: what was compiling cannot also be in the rest.
  expect(firstRunMs + Number(project.markers('compiled')[0].name)).toBeLessThan(Date.now() - start);
});

test('--check names each file that lacks a claim, and writes nothing', async () => {
  const port = await startServer();
  const use = connect(port, '127.0.0.1');
  const project = before({
    'a.test.js': file('// @resource db', use),
    'locks.test.js': `test('it', require('jest-runner-lanes/test').locked('db', async () => { ${use} }));`,
    'jest-lanes.config.json': { resources: { db: { ports: port } } },
  });
  expect(passed(await project.cli(['discover', '--check'])).stdout).toContain(
    'No claim is missing',
  );
  project.write({ 'forgot.test.js': file('', use) });
  const original = snapshot(project);
  const { code, stdout } = await project.cli(['discover', '--check']);
  expect([code, stdout.match(/\w+\.test\.js.*db/g), snapshot(project)]).toEqual([
    1,
    ['forgot.test.js  @resource db'],
    original,
  ]);
});

test.each([
  [['--slots', 'many'], '--slots takes a whole number'],
  [['--check', '--write'], '--check writes nothing'],
  [['--undo', '--write'], '--undo runs no tests'],
])('%j is refused', async (args, message) => {
  expect((await before({}).cli(['discover', ...args])).stderr).toContain(message);
});

test('it prints no secret of a command line, and writes no snapshot and no report', async () => {
  const spawns = "require('child_process').execSync('PGPASSWORD=hunter2 true');";
  const project = before(
    {
      'spawns.test.js': file('', spawns),
      'fails.test.js': file('', spawns.replace('true', 'false -phunter2')),
      'new.test.js': file('', 'expect(1).toMatchInlineSnapshot(); expect(2).toMatchSnapshot();'),
      'jest-lanes.config.json': { report: { html: 'lanes.html' } },
    },
    { jest: { collectCoverage: true } },
  );
  const [source, names] = [project.read('new.test.js'), fs.readdirSync(project.dir)];
  const { stdout, stderr } = await project.cli(['discover', '--check', '--json', '-u']);
  expect(stdout + stderr).not.toContain('hunter2');
  expect(JSON.parse(stdout).incomplete.map(({ reasons }) => reasons)).toEqual([
    ['failed', 'spawned false'],
    ['spawned true'],
  ]);
  expect(project.read('new.test.js')).toBe(source);
  expect(fs.readdirSync(project.dir).filter((name) => name !== '.cache')).toEqual(names);
});
