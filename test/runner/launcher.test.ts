import { config, file, files, PROBE, Project } from '../support/project';
import { isRunning } from '../support/resources';

const SPY = `${PROBE}
  if (/lanes.dist.worker.main/.test(process.argv[1])) mark('started', 'worker');`;
const RUNS = files('a', 2, file('', "mark('ran', process.env.FROM_CONFIG ?? 'plain');"));

const create = (source) =>
  new Project(
    { 'spy.js': SPY, ...RUNS, ...config(source) },
    { env: { NODE_OPTIONS: '--require ./spy.js' } },
  );
const pidsOf = (project, event) => project.markers(event).map(({ pid }) => pid);

test('the first worker starts while the config loads, and then runs a file', async () => {
  const project = create("until('started').then(() => ({}))");
  await project.pass(['-w2']);
  expect(pidsOf(project, 'ran').sort()).toEqual(pidsOf(project, 'started').sort());
});

test('a variable that the config sets still reaches every worker', async () => {
  const project = create("until('started').then(() => ((process.env.FROM_CONFIG = 'set'), {}))");
  await project.pass(['-w2']);
  expect(project.markers('ran').map(({ name }) => name)).toEqual(['set', 'set']);
  expect(pidsOf(project, 'started').filter(isRunning)).toEqual([]);
});

test('a worker that is not needed after all lets Jest exit', async () => {
  const project = create("until('started').then(() => ({ childRunner: './serial.js' }))");
  project.write({
    'serial.js':
      "module.exports = class extends require('jest-runner').default { isSerial = true; };",
  });
  await project.pass(['-w2']);
  expect(pidsOf(project, 'started').filter(isRunning)).toEqual([]);
});
