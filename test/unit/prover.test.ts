import { Prover } from '../../src/discover/prove';

test('it gives up after seven runs, even if each names a new cause', async () => {
  const paths = Array.from({ length: 20 }, (_, index) => `/project/${index}.test.js`);
  const blame = { cause: 'no claim', resources: ['db'] };
  let runs = 0;
  const suite = {
    config: { globalConfig: { maxWorkers: 2 } },
    runInParallel: async () => ({
      ms: 1,
      results: paths
        .slice(runs, ++runs)
        .map((path) => ({ path, tests: { it: 'failed' }, message: '', blame })),
    }),
  };
  const first = { files: [], results: paths.map((path) => ({ path, tests: { it: 'passed' } })) };
  const writer = { write: async () => {}, edits: { undo: jest.fn() } };
  const db = { name: 'db', files: [], missing: [], openers: [], ports: [1] };

  const prover = new Prover(suite, first, { rootDir: '/project', resources: new Map() }, writer);
  const { proof } = await prover.prove([db]);

  expect([proof.holds, runs]).toEqual([false, 7]);
  expect(writer.edits.undo).toHaveBeenCalled();
});
