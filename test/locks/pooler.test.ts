import { startPooler, usePostgres } from '../support/postgres';
import { file, files, passed, Project, rival } from '../support/project';

const postgres = usePostgres();

const SUITE = { ...files('db', 2, rival('// @resource db', /db/)), 'unit.test.js': file() };

async function behindPooler(settings) {
  const port = await startPooler(postgres, settings);
  const url = postgres.url().replace(`:${postgres.port}/`, `:${port}/`);
  return new Project(SUITE, { env: { JEST_LANES_LOCK_URL: url } });
}

test.each([
  [['pool_mode = transaction']],
  [['pool_mode = transaction', 'server_round_robin = 1']],
  [['pool_mode = statement']],
])('a pooler with %j is refused before any file runs, and nothing stays held', async (settings) => {
  const project = await behindPooler(settings);
  const runs = [await project.jest(['-w2']), await project.cli(['exec', 'db', '--', 'true'])];
  for (const run of runs) {
    expect(run).toMatchObject({ code: 1, stderr: expect.stringContaining('transaction pooler') });
  }
  expect(project.markers()).toEqual([]);
  expect(await postgres.query("select from pg_locks where locktype = 'advisory'")).toEqual([]);
});

test('a pooler in session mode keeps two runs apart', async () => {
  const project = await behindPooler(['pool_mode = session']);
  for (const run of await Promise.all([1, 2].map(() => project.jest(['-i'])))) passed(run);
  expect([project.markers('end').length, project.peak(/db/)]).toEqual([6, 1]);
});
