// What each release has stored opens today, and its runs and today's exclude each other.
import fs from 'node:fs';
import path from 'node:path';
import { freePort } from '../fixtures/free-port';
import { folderOfRelease, RELEASES } from '../fixtures/releases';
import { IS_FRESH, mysqlAppsOn, POOL, SCHEMA, usePostgresApps, writer } from './support/databases';
import { listen } from './support/discover';
import { useMariaDb } from './support/mysql';
import { config, file, files, passed, Project } from './support/project';
import { startGuardedRedis } from './support/redis';
import { cache, holder } from './support/redis-projects';

const APPS = { postgres: usePostgresApps(), mysql: mysqlAppsOn(useMariaDb()) };
const [FIRST, ...LATER] = RELEASES;
const WITH_REDIS = RELEASES.slice(2);

const cliOf = (commit) => path.join(folderOfRelease(commit), 'dist', 'cli', 'main.js');

/** Installs a release in the project, or with no commit today's code. */
function install(project, commit?) {
  const folder = project.path('node_modules');
  fs.rmSync(folder, { recursive: true });
  fs.mkdirSync(folder);
  for (const name of fs.readdirSync(project.modules)) {
    const isReleased = commit && name === 'jest-runner-lanes';
    const target = isReleased ? folderOfRelease(commit) : path.join(project.modules, name);
    fs.symlinkSync(target, path.join(folder, name));
  }
  return project;
}

describe.each(RELEASES)('release %s', (commit) => {
  const exec = (project, ...args) =>
    project.node([cliOf(commit), 'exec', 'db', '--', process.execPath, ...args]);

  describe.each(['files', 'PostgreSQL'])('with locks in %s', (store) => {
    const create = (body) =>
      new Project(
        { 'db.test.js': file('// @resource db', body) },
        { env: store === 'files' ? {} : { JEST_LANES_LOCK_URL: APPS.postgres.server.url() } },
      );

    test('and today, each waits for the other', async () => {
      const project = create("await span(name, () => until('go', 'second'));");
      const span = (name) =>
        `const { span, until } = require(process.env.PROBE); span('${name}', () => until('go', 'first'))`;
      const first = exec(project, '-e', span('first'));
      await project.until('begin', 'first');
      const second = project.startJest();
      await project.untilWaiting(1);
      project.mark('go', 'first');
      await project.until('begin', 'db');
      const third = exec(project, '-e', span('third'));
      await project.untilWaiting(1);
      project.mark('go', 'second');
      for (const run of [first, second, third]) passed(await run.done);
      expect([project.markers('end').length, project.peak()]).toEqual([3, 1]);
    });

    test('a run inside its holder does not wait for it', async () => {
      const project = create('');
      passed(await exec(project, project.jestBin).done);
    });
  });

  test('the config that its discover wrote, and its timings, open as they are', async () => {
    const port = await freePort();
    const project = new Project({
      ...files('a', 2, file('', listen(port))),
      ...config("{ report: { timings: 'timings.json' } }"),
    });
    install(project, commit);
    const flags = commit === FIRST ? [] : ['--no-verify'];
    passed(await project.node([cliOf(commit), 'discover', '--write', ...flags]).done);
    await project.pass();
    const stored = () =>
      ['jest-lanes.discovered.json', 'timings.json'].map((name) => project.read(name));
    const before = stored();

    install(project).write({
      ...config("{ shard: { timings: 'timings.json' } }"),
      'stray.test.js': file('', listen(port)),
    });
    const { outcomes, messages } = await project.jest(['-w2', '--shard=1/1']);
    expect(outcomes).toEqual({ a1: 'passed', a2: 'passed', stray: 'failed' });
    expect(messages.stray).toContain(`"port-${port}"`);
    const sharded = await project.pass([
      '--shard=1/2',
      '--testSequencer=jest-runner-lanes/sequencer',
      'a.\\.test',
    ]);
    expect([Object.keys(sharded.outcomes).length, stored()]).toEqual([1, before]);
  });

  test.each(commit === FIRST ? ['postgres'] : ['postgres', 'mysql'])(
    'its %s template is used as it is',
    async (type) => {
      const project = await APPS[type].create({ 'a.test.js': writer() });
      // The first release dies of a connection that outlasts `migrate`, as a pool's can even after end().
      const pool = `const { Client } = require('pg');
        module.exports = (url) => async (text) => {
          const client = new Client(url);
          await client.connect();
          return client.query(text).then(({ rows }) => rows).finally(() => client.end());
        };`;
      if (commit === FIRST) project.write({ 'pool.js': pool });
      await install(project, commit).pass(['--forceExit']);
      const before = await project.databases();
      await install(project).pass();
      expect([project.markers('migrate').length, await project.databases()]).toEqual([1, before]);
    },
  );
});

describe.each(
  LATER.flatMap((commit) => [
    [commit, 'today'],
    ['today', commit],
  ]),
)('inside a holder of %s, a run of %s', (outer, inner) => {
  test("uses the holder's database", async () => {
    const body = `${IS_FRESH} mark('on', (await query('select current_database() as name'))[0].name);`;
    const project = await APPS.postgres.create(
      { 'a.test.js': file(`// @resource db\n${POOL}`, body) },
      { schema: SCHEMA, options: false },
    );
    const db = { type: 'postgres', url: project.url, copy: true, fresh: 'run' };
    project.write({ 'jest-lanes.config.json': { resources: { db } } });
    install(project, inner === 'today' ? undefined : inner);
    const script = `require(process.env.PROBE).mark('on', new URL(process.env.DATABASE_URL).pathname.slice(1));
      require('child_process').execFileSync(process.execPath, [${JSON.stringify(project.jestBin)}, '-i']);`;
    const cli = outer === 'today' ? project.cliBin : cliOf(outer);
    passed(await project.node([cli, 'exec', 'db', '--', process.execPath, '-e', script]).done);
    const [holders, files] = project.markers('on').map(({ name }) => name);
    expect([holders, files]).toEqual([expect.stringContaining('_lanes_'), holders]);
  });
});

test.each(
  WITH_REDIS.flatMap((commit) => [
    [commit, 'first'],
    [commit, 'second'],
  ]),
)(
  'a run of %s that comes %s and one of today never get one Redis number, with no lock in common',
  async (commit, place) => {
    const { url, numbersInUse } = await startGuardedRedis();
    // An empty number looks free, so only the claim on it keeps the second run away.
    const body = `mark('has', process.env.REDIS_URL); await meet('both', 2);
      await send('SET', 'who', process.pid); await meet('written', 2);
      expect(await send('GET', 'who')).toBe(String(process.pid));`;
    const [one, other] = [1, 2].map(
      () => new Project({ ...cache(url), 'a.test.js': holder(url, body) }),
    );
    other.env.PROBE_LOG = one.env.PROBE_LOG;
    install(place === 'first' ? one : other, commit);
    const first = one.pass();
    await one.until('has');
    await Promise.all([first, other.pass()]);
    expect([new Set(one.story(/^has/)).size, numbersInUse()]).toEqual([2, []]);
  },
);
