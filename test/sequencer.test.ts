import fc from 'fast-check';
import { split } from '../src/runner/sequencer/split';
import { config, file, files, Project, VERSIONS } from './support/project';

describe('the split', () => {
  const suite = (maxLanes, weight) =>
    fc
      .array(
        fc.record({ weight, lanes: fc.subarray(['a', 'b', 'c', 'd'], { maxLength: maxLanes }) }),
        { maxLength: 60, size: 'max' },
      )
      .map((items) => items.map((item, index) => ({ ...item, key: `file-${index}` })));
  const anyWeight = fc.integer({ min: 1, max: 5000 });
  const shardCount = fc.integer({ min: 1, max: 6 });
  const check = (...parts) => fc.assert(fc.property(...parts), { seed: 7, numRuns: 300 });

  test('puts each file in one shard, in whatever order they come', () => {
    check(suite(3, anyWeight), shardCount, fc.boolean(), (items, count, keepLanes) => {
      const keysOf = (shards) => shards.map((shard) => shard.map(({ key }) => key).sort());
      const shards = keysOf(split(items, count, keepLanes));
      expect(shards.flat().sort()).toEqual(items.map(({ key }) => key).sort());
      expect(keysOf(split(items.toReversed(), count, keepLanes))).toEqual(shards);
    });
  });

  test("spreads each lane to within one file's work", () => {
    check(suite(1, anyWeight), shardCount, (items, count) => {
      const shards = split(items, count, false);
      for (const lane of 'abcd') {
        const weightsIn = (some) =>
          some.filter(({ lanes }) => lanes.includes(lane)).map(({ weight }) => weight);
        const loads = shards.map((shard) => weightsIn(shard).reduce((a, b) => a + b, 0));
        expect(Math.max(...loads) - Math.min(...loads)).toBeLessThanOrEqual(
          Math.max(0, ...weightsIn(items)),
        );
      }
    });
  });

  test('keeps each lane on one shard when asked', () => {
    check(suite(2, anyWeight), shardCount, (items, count) => {
      const shards = split(items, count, true);
      for (const lane of 'abcd') {
        const hosts = shards.filter((shard) => shard.some(({ lanes }) => lanes.includes(lane)));
        expect(hosts.length).toBeLessThanOrEqual(1);
      }
    });
  });
});

describe.each(VERSIONS)('with --shard on Jest %s', (version) => {
  const SUITE = {
    ...files('db', 4, file('// @resource db', '')),
    ...files('unit', 4, file('', '')),
  };
  const projectWith = (contents) =>
    new Project(
      { ...SUITE, ...contents },
      { version, jest: { testSequencer: 'jest-runner-lanes/sequencer' } },
    );
  const shardsOf = (project) =>
    Promise.all(
      [1, 2].map(async (index) => {
        const { stdout } = await project.node([
          project.jestBin,
          '--listTests',
          `--shard=${index}/2`,
        ]).done;
        return stdout
          .match(/\w+(?=\.test\.js)/g)
          .sort()
          .join(' ');
      }),
    );

  test('every machine deals the lane out alike, whatever its cache holds', async () => {
    const fresh = projectWith({});
    const used = projectWith({ 'db1.test.js': file('// @resource db\r\n', 'await sleep(300);') });
    expect(Object.keys((await used.pass(['--shard=1/2'])).outcomes)).toHaveLength(4);
    const expected = ['db1 db3 unit1 unit3', 'db2 db4 unit2 unit4'];
    expect(await shardsOf(fresh)).toEqual(expected);
    expect(await shardsOf(used)).toEqual(expected);
  });

  test('keepLanes keeps the lane together', async () => {
    expect(await shardsOf(projectWith(config('{ shard: { keepLanes: true } }')))).toEqual([
      'db1 db2 db3 db4',
      'unit1 unit2 unit3 unit4',
    ]);
  });

  test('committed timings refine the split', async () => {
    const project = projectWith({
      ...config(`{ shard: { timings: 'timings.json' } }`),
      'timings.json': {
        version: 1,
        files: { 'db1.test.js': 9000, 'db2.test.js': 100, 'db3.test.js': 100 },
      },
    });
    expect(await shardsOf(project)).toEqual(['db1', 'db2 db3 db4 unit1 unit2 unit3 unit4']);
  });
});

test('report.timings updates the files that ran, and keeps the others', async () => {
  const project = new Project({
    ...config(`{ report: { timings: 'timings.json' } }`),
    'a.test.js': file(),
    'timings.json': { version: 1, files: { 'a.test.js': 1e9, 'b.test.js': 5 } },
  });
  await project.pass();
  const { files: times } = JSON.parse(project.read('timings.json'));
  expect(times['a.test.js']).toBeLessThan(1e9);
  expect(times['b.test.js']).toBe(5);
});

test('timings of a later format stop the run with the reason', async () => {
  const project = new Project(
    {
      ...config(`{ shard: { timings: 'timings.json' } }`),
      'a.test.js': file(),
      'timings.json': { version: 2 },
    },
    { jest: { testSequencer: 'jest-runner-lanes/sequencer' } },
  );
  const { code, stderr } = await project.jest(['--shard=1/2']);
  expect(code).toBe(1);
  expect(stderr).toContain('format version 2');
});

test('with keepLanes, a shard gets the files outside the lane, or else says why it is empty', async () => {
  const project = new Project(
    {
      ...files('db', 3, file('// @resource db')),
      'jest-lanes.config.json': { shard: { keepLanes: true } },
    },
    { jest: { testSequencer: 'jest-runner-lanes/sequencer' } },
  );
  expect((await project.jest(['--shard=2/2'])).stderr).toMatch(
    /Shard 2\/2 is empty.*keepLanes.*--passWithNoTests/,
  );
  expect((await project.pass(['--shard=2/2', '--passWithNoTests'])).stderr).not.toContain(
    'is empty',
  );
  project.write({ 'unit.test.js': file() });
  expect((await project.pass(['--shard=2/2'])).outcomes).toEqual({ unit: 'passed' });
});
