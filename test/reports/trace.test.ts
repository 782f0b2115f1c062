import { config, file, files, Project } from '../support/project';

test('has a track for each worker and each slot, whose slices nest', async () => {
  const project = new Project({
    ...config(`{ resources: { db: { capacity: 2 } }, report: { trace: 'out/trace.json' } }`),
    ...files('db', 2, file('// @resource db', "await meet('writers', 2);")),
    ...files('reader', 2, file('// @resource-read cache', "await meet('readers', 2);")),
    'broken.test.js': file('', 'throw new Error();'),
  });
  await project.jest(['-w4']);
  const { traceEvents } = JSON.parse(project.read('out/trace.json'));

  const threads = traceEvents.filter(({ name }) => name === 'thread_name');
  expect(threads.map(({ args }) => args.name)).toEqual([
    ...[1, 2, 3, 4].map((worker) => `worker ${worker}`),
    'cache slot 1',
    'cache slot 1 (shared)',
    'db slot 1',
    'db slot 2',
  ]);
  expect(traceEvents.find(({ name }) => name === 'broken.test.js').args.status).toBe('failed');

  for (const { tid } of threads) {
    const slices = traceEvents.filter((event) => event.ph === 'X' && event.tid === tid);
    const [wholes, phases] = ['file', 'phase'].map((kind) =>
      slices.filter(({ cat }) => cat === kind),
    );
    const around = ({ ts, dur }) =>
      wholes.filter((whole) => whole.ts <= ts && ts + dur <= whole.ts + whole.dur);
    expect(wholes.length).toBeGreaterThan(0);
    expect(phases.map((phase) => around(phase).length > 0)).not.toContain(false);
    expect(
      wholes.slice(1).filter(({ ts }, index) => ts < wholes[index].ts + wholes[index].dur),
    ).toEqual([]);
  }
});

test('a report that cannot be written costs a warning, not the run', async () => {
  const project = new Project({
    ...config(`{ report: { trace: 'package.json/trace.json', html: 'lanes.html' } }`),
    'a.test.js': file('// @resource db'),
  });
  expect((await project.pass()).stderr).toContain('Could not write report.trace');
  expect(project.read('lanes.html')).toContain('a.test.js');
});
