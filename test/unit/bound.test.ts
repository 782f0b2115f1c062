import { availableParallelism } from 'node:os';
import { boundOf } from '../../src/discover/bound';
import { Forecast } from '../../src/discover/estimate';

const settings = { resources: new Map(), rootDir: '/' };
const cores = availableParallelism();
const filesOf = (count, ms, cpuMs) =>
  Array.from({ length: count }, (_, index) => ({
    path: `/${index}.test.js`,
    claims: [],
    ms,
    loadMs: 10,
    cpuMs,
    compileMs: 0,
  }));

test('files that compute get a worker for each core, and files that wait get more', () => {
  const minWorkers = (cpuMs) => new Forecast(filesOf(48, 2000, cpuMs), [], settings).minWorkers;
  expect([minWorkers(2000), minWorkers(20)]).toEqual([2, 8]);
});

test('workers that each start a slow compiler are worth less', () => {
  const [first, ...rest] = filesOf(48, 500, 20);
  const files = [{ ...first, compileMs: 10_000 }, ...rest];
  const minWorkers = (sharedCompiler) =>
    new Forecast(files, [], { ...settings, sharedCompiler }).minWorkers;
  expect([minWorkers(true), minWorkers(false)]).toEqual([6, 3]);
});

test('a run that is limited by the cores is told what more would give, from its measured time', () => {
  const { by, text } = boundOf(filesOf(40 * cores, 1000, 1000), [], settings, {
    workers: cores,
    ms: 81_000,
    startMs: 1000,
  });
  expect(by).toBe('cores');
  expect(text).toMatch(/expect about 41\.\d s, and on \d+ about 21\.\d s\.$/);
});

test("files that wait for a server on this machine's cores are bound by those, and not by a short lane", () => {
  const files = filesOf(20 * cores, 1000, 100);
  const lane = { name: 'mail', files: files.slice(0, 8).map(({ path }) => path), missing: [] };
  const run = { workers: 4 * cores, ms: 21_000, startMs: 1000 };
  const lanes = { ...settings, resources: new Map([['mail', { capacity: 1 }]]) };
  expect(boundOf(files, [lane], lanes, { ...run, load: 0.2 }).by).toBe('lane');
  expect(boundOf(files, [lane], lanes, { ...run, load: 0.95 }).text).toMatch(
    /limited by the \d+ cores?\. On \d+ cores, expect about 1[12]\.\d s/,
  );
});

test('files that only sleep are not limited by the cores that other programs use', () => {
  const run = { workers: 2 * cores, ms: 11_000, startMs: 1000, load: 1 };
  const boundWith = (loadOfOthers) =>
    boundOf(filesOf(16 * cores, 1000, 10), [], settings, { ...run, loadOfOthers });
  expect(boundWith(0)).toMatchObject({ by: 'cores', text: expect.not.stringContaining('busy') });
  expect(boundWith(0.98)).toMatchObject({
    by: 'workers',
    text: expect.stringContaining('This machine was busy: other programs used 98%'),
  });
});

test.each([
  ['workers', filesOf(40, 1000, 1), 0],
  ['file', [...filesOf(3, 100, 1), ...filesOf(1, 9000, 1)], 0],
  ['start', filesOf(4, 100, 1), 5000],
])('a run can be bound by its %s', (by, files, startMs) => {
  expect(boundOf(files, [], settings, { workers: 2, ms: 20_000, startMs }).by).toBe(by);
});
