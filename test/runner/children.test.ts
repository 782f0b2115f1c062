import fs from 'node:fs';
import { freePort } from '../../fixtures/free-port';
import { before, connect, discover, entriesOf, startServer } from '../support/discover';
import { config, file, files, Project } from '../support/project';
import { startRedis } from '../support/redis';
import { tempFolder, testWithMockFs } from '../support/resources';

const server = (port) => `const fs = require('fs');
  fs.rmSync('data', { recursive: true, force: true });
  fs.mkdirSync('data');
  fs.writeFileSync('data/who', process.argv[2]);
  require('http').createServer((_, response) => response.end(fs.readFileSync('data/who')))
    .listen(${port}, '127.0.0.1', () => console.log('ready'));
  process.stdin.on('end', process.exit).resume();`;

const STARTS = {
  fork: "require('child_process').fork('server.js', [name], { silent: true })",
  shell:
    "require('child_process').exec('node server.js ' + name, { env: { PATH: process.env.PATH } })",
  thread:
    "new (require('worker_threads').Worker)('./server.js', { argv: [name], stdin: true, stdout: true })",
};
const calling = (port, start, meanwhile) =>
  file(
    '',
    `const child = ${start};
    await require('events').once(child.stdout, 'data');
    ${meanwhile}
    expect(await (await fetch('http://127.0.0.1:${port}')).text()).toBe(name);
    child.stdin.end();
    await require('events').once(child, 'exit');`,
  );

test('a process, a shell and a thread each serve their own file, from its own folder', async () => {
  const port = await freePort();
  const project = new Project(
    {
      ...config(`{ resources: {
        web: { match: '*.test.js', capacity: 3, redirect: { ${port}: 'auto' } },
        data: { match: '*.test.js', capacity: 3, type: 'path', path: 'data' },
      } }`),
      'server.js': server(port),
      ...Object.fromEntries(
        Object.entries(STARTS).map(([name, start]) => [
          `${name}.test.js`,
          calling(port, start, "await meet('all', 3);"),
        ]),
      ),
    },
    { env: { TMPDIR: tempFolder() } },
  );
  expect((await project.pass(['-w3'])).stderr).not.toContain('jest-lanes:');
  expect(fs.existsSync(project.path('data'))).toBe(false);
  expect(fs.readdirSync(project.env.TMPDIR).filter((name) => /children/.test(name))).toEqual([]);
});

test('discover finds what the children use, and widens it', async () => {
  const port = await freePort();
  const project = before({
    'server.js': server(port),
    ...files('a', 3, calling(port, STARTS.fork, 'await sleep(100);')),
  });
  const { proof, incomplete } = await discover(project, '--write', '--slots=3', '-w3');
  expect([proof.runs, incomplete]).toEqual([1, []]);
  expect(entriesOf(project)).toMatchObject({
    [`port-${port}`]: { capacity: 3, redirect: { [port]: 'auto' } },
    'file-data': { type: 'path', capacity: 3 },
  });
});

const inChild = (source, options = '{}') =>
  `String(require('child_process').execFileSync(process.execPath, ['-e', ${JSON.stringify(source)}], ${options}))`;

test('a child is guarded by what its file holds at the time, and finds its variables as given', async () => {
  const port = await startServer();
  const connects = `(async () => { ${connect(port, '127.0.0.1')} })()`;
  const show = 'console.log(JSON.stringify(process.env))';
  const project = new Project({
    ...config(`{ resources: { db: { ports: [${port}] } } }`),
    'free.test.js': file('', inChild(connects)),
    'grandchild.test.js': file('', inChild(inChild(connects))),
    'holder.test.js': file('// @resource db', inChild(connects)),
    'later.test.js': `const { locked } = require('jest-runner-lanes/test');
      const source = ${JSON.stringify(`process.stdin.on('end', () => ${connects}).resume()`)};
      const child = require('child_process').spawn(process.execPath, ['-e', source]);
      test('it', locked('db', () => require('events').once(child.stdin.end() && child, 'exit')));`,
    'variables.test.js': file(
      '',
      `for (const env of [{ A: '1' }, { NODE_OPTIONS: '--no-warnings' }]) {
        expect(JSON.parse(${inChild(show, '{ env }')})).toEqual(env);
      }`,
    ),
  });
  const { outcomes, messages } = await project.jest(['-i']);
  expect(outcomes).toEqual({
    free: 'failed',
    grandchild: 'failed',
    holder: 'passed',
    later: 'passed',
    variables: 'passed',
  });
  expect(messages.free).toContain(`a thread, this file connected to port ${port}`);
});

test("a child calls its file's server, and has its file's keys", async () => {
  const [port, redisPort] = [await freePort(), await startRedis()];
  const client = `new (require('ioredis'))(${redisPort})`;
  const source = `const client = ${client};
    Promise.all([client.get('who'), fetch('http://127.0.0.1:${port}').then((answer) => answer.text())])
      .then((both) => { console.log(both.join()); process.exit(); });`;
  const body = `await ${client}.set('who', name);
    require('http').createServer((_, response) => response.end(name)).listen(${port}, '127.0.0.1');
    await meet('both', 2);
    const run = require('util').promisify(require('child_process').execFile);
    expect((await run('node', ['-e', ${JSON.stringify(source)}])).stdout.trim()).toBe(name + ',' + name);`;
  const project = new Project({
    ...config(`{ resources: { both: {
      match: '*.test.js', capacity: 2, type: 'redis', url: 'redis://localhost:${redisPort}', redirect: { ${port}: 'auto' },
    } } }`),
    ...files('a', 2, file('', body)),
  });
  await project.pass(['-w2']);
});

test('a Node process stays in its slot where a shell or a script sets NODE_OPTIONS anew', async () => {
  const commands = ['NODE_OPTIONS=--no-warnings node clear.js', 'npm run -s clear', 'sh clear.sh'];
  const body = `for (const command of ${JSON.stringify(commands)}) {
      require('fs').writeFileSync('uploads/a', '');
      const said = require('child_process').execSync(command, { encoding: 'utf8' });
      expect([said, require('fs').existsSync('uploads/a')]).toEqual(['--no-warnings false\\n', false]);
    }`;
  const project = new Project({
    ...config("{ resources: { data: { type: 'path', path: 'uploads', match: '*.test.js' } } }"),
    'package.json': { scripts: { clear: commands[0] } },
    'clear.sh': 'export NODE_OPTIONS=--no-warnings\nnode clear.js',
    'clear.js': `require('fs').rmSync('uploads/a');
      console.log(process.env.NODE_OPTIONS, process.env.PATH.includes('jest-lanes'));`,
    'uploads/a': 'kept',
    'a.test.js': file('', body),
  });
  await project.pass();
  expect(project.read('uploads/a')).toBe('kept');
});

testWithMockFs('a Node process starts while mock-fs is on, and is still guarded', async () => {
  const body = (code) => `const mock = require('mock-fs');
    mock({});
    const { status } = require('child_process').spawnSync(process.execPath, ['-e', ${JSON.stringify(code)}]);
    mock.restore();
    expect(status).toBe(0);`;
  const project = new Project({
    ...config('{ resources: { db: { ports: [1] } } }'),
    'harmless.test.js': file('', body('0')),
    'connects.test.js': file(
      '',
      body("require('net').connect(1, '127.0.0.1').on('error', () => {})"),
    ),
  });
  const { messages } = await project.jest(['-i']);
  expect(messages).toEqual({
    harmless: '',
    connects: expect.stringContaining('Through a child process'),
  });
});
