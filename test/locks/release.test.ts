// A run of the first release and a run of this code share their stores.
import fs from 'node:fs';
import path from 'node:path';
import { usePostgres } from '../support/postgres';
import { file, passed, Project, ROOT } from '../support/project';

const postgres = usePostgres();
const RELEASED_CLI = path.join(ROOT, 'node_modules', '.release', 'dist', 'cli', 'main.js');
const withRelease = fs.existsSync(RELEASED_CLI) || process.env.CI ? describe : describe.skip;

withRelease.each(['files', 'PostgreSQL'])('with locks in %s', (store) => {
  const create = (body) =>
    new Project(
      { 'db.test.js': file('// @resource db', body) },
      { env: store === 'files' ? {} : { JEST_LANES_LOCK_URL: postgres.url() } },
    );
  const releasedExec = (project, ...args) =>
    project.node([RELEASED_CLI, 'exec', 'db', '--', process.execPath, ...args]);

  test('each waits for the other', async () => {
    const project = create("await span(name, () => until('go', 'second'));");
    const span = (name) =>
      `const { span, until } = require(process.env.PROBE); span('${name}', () => until('go', 'first'))`;
    const first = releasedExec(project, '-e', span('first'));
    await project.until('begin', 'first');
    const second = project.startJest();
    await project.untilWaiting(1);
    project.mark('go', 'first');
    await project.until('begin', 'db');
    const third = releasedExec(project, '-e', span('third'));
    await project.untilWaiting(1);
    project.mark('go', 'second');
    for (const run of [first, second, third]) passed(await run.done);
    expect([project.markers('end').length, project.peak()]).toEqual([3, 1]);
  });

  test('a run inside a released holder does not wait for it', async () => {
    const project = create('');
    passed(await releasedExec(project, project.jestBin).done);
  });
});
