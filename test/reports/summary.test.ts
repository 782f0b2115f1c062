import { loadSettings } from '../../src/config/load';
import { summarize } from '../../src/runner/report/summary';
import { config, file, files, Project } from '../support/project';
import { onLoopback, tempFolder, writeFiles } from '../support/resources';
import { inTurn, timelineOf } from '../support/timelines';

jest.mock('node:os', () => ({ ...jest.requireActual('node:os'), availableParallelism: () => 4 }));

async function summaryOf(timeline, inline = {}) {
  const rootDir = writeFiles(tempFolder(), { 'package.json': {} });
  return summarize(timeline, await loadSettings({ rootDir, inline, args: ['-c', rootDir] }), true);
}

const DB = { resource: 'db', loadMs: 0, ms: 1000 };

test('names the lane that bounds the run, and advises capacity', async () => {
  expect(await summaryOf(timelineOf(4, inTurn(8, DB)))).toEqual([
    'Lanes: 8.0 s on 4 workers',
    '  db  8 files, busy 8.0 s, waiting 7.0 s',
    '  Bounded by lane "db": at least 8.0 s.',
    '  With resources.db.capacity: 4 it would take about 2.0 s, if each slot has an instance of its own.',
  ]);
});

test('advises more workers when they are the bound', async () => {
  const timeline = timelineOf(2, [
    ...inTurn(1, DB),
    ...inTurn(3, { ms: 1000, from: 1000 }),
    ...inTurn(4, { ms: 1000, worker: 2 }),
  ]);
  expect((await summaryOf(timeline)).slice(2)).toEqual([
    '  Bounded by the workers: at least 4.0 s.',
    '  With --maxWorkers=4 it would take about 2.0 s.',
  ]);
});

test('advises no more workers than the cores can feed', async () => {
  const computing = (worker) => inTurn(4, { ms: 1000, cpuMs: 1000, worker });
  const timeline = timelineOf(4, [
    ...inTurn(4, { ...DB, cpuMs: 1000 }),
    ...[2, 3, 4].flatMap(computing),
  ]);
  expect((await summaryOf(timeline)).join()).not.toContain('With');
});

test('advises preload when it saves as much as more slots would', async () => {
  const loading = { ...DB, loadMs: 999, cpuMs: 999 };
  expect((await summaryOf(timelineOf(2, inTurn(8, loading)))).at(-1)).toBe(
    '  With resources.db.preload: true it would take about 4.0 s, if no file uses it while loading.',
  );
});

test('gives advice when Jest chose by itself to run in band, if workers would pay', async () => {
  const inBand = (count) => ({ ...timelineOf(1, inTurn(count, DB)), inBand: true, maxWorkers: 4 });
  expect((await summaryOf(inBand(12))).at(-1)).toContain('resources.db.capacity: 4');
  expect((await summaryOf(inBand(2))).join()).not.toContain('With');
});

test('advises nothing that cannot work', async () => {
  const inBand = (count, more) => ({
    ...timelineOf(1, inTurn(count, { ...DB, ms: 9000, loadMs: 4000 })),
    inBand: true,
    ...more,
  });
  expect((await summaryOf(inBand(1))).join()).not.toContain('With');
  expect((await summaryOf(inBand(1, { maxWorkers: 4 }))).join()).not.toContain('With');

  const loading = { ...DB, loadMs: 999, cpuMs: 999 };
  const connecting = timelineOf(2, inTurn(8, { ...loading, connectedWhileLoading: true }));
  expect((await summaryOf(connecting)).join()).not.toContain('preload');
  const turnedOff = { resources: { db: { preload: false } } };
  expect((await summaryOf(timelineOf(2, inTurn(8, loading)), turnedOff)).join()).not.toContain(
    'preload',
  );
});

test.each([['-w3 --detectOpenHandles'], ['--runInBand'], ['--runInBand --detectOpenHandles']])(
  'with %s, it names each flag that keeps Jest in band',
  async (args) => {
    const waiting = (resource) => file(`// @resource ${resource}`, 'await sleep(1500);');
    const project = new Project({ 'a.test.js': waiting('a'), 'b.test.js': waiting('b') });
    const { stderr } = await project.pass(args.split(' '));
    const flags = args.match(/--\w+/g).join(' or ');
    expect(stderr).toContain(`With --maxWorkers=2 and without ${flags} it would take`);
  },
);

test('sees a file connect while it loads, with or without ports', async () => {
  const port = await onLoopback(require('node:net').createServer());
  const connect = `const socket = require('net').connect(${port}, '127.0.0.1');`;
  const project = new Project({
    'early.test.js': file(`// @resource db\n${connect}`, 'socket.destroy();'),
    'brief.test.js': file(`// @resource db\n${connect} socket.unref();`, 'socket.destroy();'),
    'late.test.js': file('// @resource db', `${connect} socket.destroy();`),
    ...config(`{ resources: { db: { ports: process.env.PORTS ? ${port} : [] } }, plugins: [(bus) =>
      bus.on('file:timing', (file) => file.connectedWhileLoading && mark('seen', require('path').basename(file.testPath)))] }`),
  });
  await project.pass(['-i']);
  await project.pass(['-i', 'brief', 'late'], { env: { PORTS: '1' } });
  expect(project.story()).toEqual(['seen early.test.js', 'seen brief.test.js']);
});

test('keeps quiet about a saving that nobody would notice', async () => {
  expect((await summaryOf(timelineOf(4, inTurn(4, { ...DB, ms: 50 })))).join()).not.toContain(
    'With',
  );
});

test('stays a few lines long with many lanes', async () => {
  const lanes = Array.from({ length: 30 }, (_, n) =>
    inTurn(1, { ...DB, resource: `r${n}`, from: n * 1000 }),
  );
  const summary = await summaryOf(timelineOf(1, lanes.flat()));
  expect(summary).toContain('  and 22 more lanes');
  expect(summary.length).toBeLessThanOrEqual(12);
});

describe('in a run', () => {
  const lane = files('a', 3, file('// @resource db'));

  test('it goes to stderr, and --json stays clean', async () => {
    const { stdout, stderr } = await new Project(lane).pass(['-w2']);
    expect(JSON.parse(stdout).numPassedTests).toBe(3);
    expect(stderr).toMatch(/^Lanes: .* on 2 workers\n {2}db {2}3 files, busy .*\n {2}Bounded by/m);
  });

  test('it is absent when turned off, or when there was no lane', async () => {
    const off = new Project({ ...lane, ...config('{ report: { summary: false } }') });
    expect((await off.pass()).stderr).not.toContain('Lanes');
    expect((await new Project(files('a', 2, file())).pass()).stderr).not.toContain('Lanes');
  });

  test("on a terminal, Jest's live status neither cuts into it nor erases it", async () => {
    const project = new Project({
      ...lane,
      'terminal.cjs': `for (const stream of [process.stdout, process.stderr])
        Object.assign(stream, { isTTY: true, columns: 80 });
        const write = process.stderr.write.bind(process.stderr);
        process.stdout.write = write;`,
    });
    const { stderr } = await project.node(
      ['--require', project.path('terminal.cjs'), project.jestBin, '-w2'],
      { env: { TERM: 'xterm' } },
    ).done;
    const ERASE_LINE = '\r\x1B[K\r\x1B[1A';
    expect(stderr).toContain(ERASE_LINE);

    const screen = [];
    stderr.split(ERASE_LINE).forEach((text, index) => {
      if (index > 0) screen.splice(-2, 2, '');
      screen.push(...`${screen.pop() ?? ''}${text}`.split('\n'));
    });
    expect(screen.join('\n')).toMatch(/^Lanes: .*\n {2}db .*\n {2}Bounded by .*\n/m);
    expect(screen.join('\n')).not.toContain('RUNS');
  });
});
