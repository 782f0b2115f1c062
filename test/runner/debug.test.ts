import { freePort } from '../../fixtures/free-port';
import { config, file, Project } from '../support/project';

const SECRET = 'hunter2';

async function logOf(DEBUG) {
  const port = await freePort();
  const body = `
    const server = require('node:net').createServer().listen(${port});
    require('node:fs').writeFileSync('data/a', '');
    require('node:child_process').execSync('node child.js', { stdio: 'inherit' });
    await new Promise((done) => server.close(done));`;
  const project = new Project(
    {
      ...config(`{ resources: {
        data: { type: 'path', path: 'data', env: { URL: 'postgres://u:${SECRET}@h/db' } },
        web: { redirect: { ${port}: 'auto' } },
      } }`),
      'data/seed': '',
      'child.js': "require('node:fs').readdirSync('data');",
      'a.test.js': file('// @resource data, web', body),
      'b.test.js': file('// @resource data, web', body),
    },
    // What the runner cannot parse, it drops, and the parser's message quotes it.
    { env: { JEST_LANES_HELD: `[${SECRET}` } },
  );
  const other = await project.hold('web');
  const run = project.startJest(['-w', '2'], { env: { DEBUG } });
  await project.untilWaiting(1);
  await other.release();
  const { code, stderr } = await run.done;
  expect(code).toBe(0);
  return { stderr, port, jestPid: run.child.pid, otherPid: other.pid };
}

test('DEBUG=jest-lanes* logs claims, waits, copies, redirects and dropped errors from every process, with no secret', async () => {
  const { stderr, port, jestPid, otherPid } = await logOf('jest-lanes*');
  const pidOf = (channel, text) =>
    Number(new RegExp(`jest-lanes:${channel} \\[(\\d+)\\] .*${text}`).exec(stderr)?.[1]);

  expect([
    pidOf('claim', 'a.test.js, to write "data", has slot 1'),
    pidOf('claim', 'b.test.js, to write "web", has released slot 1'),
    pidOf('wait', `waits for .*"pid":${otherPid}`),
    pidOf('wait', 'b.test.js, to write "data", is queued'),
    pidOf('hook', 'reset of "data" on slot 1'),
    pidOf('copy', 'data to '),
    pidOf('error', 'dropped: Unexpected token'),
  ]).toEqual(Array(7).fill(jestPid));
  const [keeper, worker, child] = [
    pidOf('claim', 'the lock store has granted'),
    pidOf('redirect', `a server on port ${port} has a free port`),
    pidOf('redirect', ' ?data to '),
  ];
  expect(new Set([jestPid, keeper, worker, child].filter(Boolean)).size).toBe(4);
  expect(stderr).not.toContain(SECRET);
});

test.each([
  ['jest-lanes:copy', ['jest-lanes:copy']],
  ['other:*', []],
])('DEBUG=%s logs %j', async (DEBUG, channels) => {
  expect([...new Set((await logOf(DEBUG)).stderr.match(/jest-lanes:\w+/g))]).toEqual(channels);
});
