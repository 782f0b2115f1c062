import { Prover } from '../../src/discover/prove';

test('it gives up after seven set-ups, even if each names a new cause', async () => {
  const paths = Array.from({ length: 20 }, (_, index) => `/project/${index}.test.js`);
  const blame = { cause: 'no claim', resources: ['db'] };
  let runs = 0;
  const suite = {
    compile: async () => {},
    runInParallel: async () => ({
      ms: 1,
      results: paths
        .slice(runs, ++runs)
        .map((path) => ({ path, tests: { it: 'failed' }, message: '', blame })),
    }),
  };
  const first = { files: [], results: paths.map((path) => ({ path, tests: { it: 'passed' } })) };
  const writer = { write: async () => {}, edits: { paths: [], undo: jest.fn() } };
  const db = { name: 'db', files: [], missing: [], openers: [], ports: [1] };

  const prover = new Prover(suite, first, writer, { workersFor: () => 2 });
  const { proof } = await prover.prove([db]);

  expect([proof.holds, runs]).toEqual([false, 7]);
  expect(writer.edits.undo).toHaveBeenCalled();
});

/** Each text has a letter for each run of its kind: its one test passes (p) or fails (f). */
async function prove({ recorded = 'p', parallel, stock = 'p', alone = '' }) {
  const order = [];
  const resultsOf = (letter) => [
    { path: '/a.test.js', tests: { it: letter === 'p' ? 'passed' : 'failed' }, message: '' },
  ];
  const runs =
    (kind, [...letters]) =>
    async () => {
      order.push(kind);
      return { ms: 1, results: resultsOf(letters.shift()) };
    };
  const suite = {
    compile: async () => {},
    ...{
      runInParallel: runs('P', parallel),
      runInBand: runs('S', stock),
      record: runs('a', alone),
    },
  };
  const writer = { write: async () => {}, edits: { paths: [], undo() {} } };
  const widening = { entry: { type: 'postgres', capacity: 4 } };
  const db = { name: 'db', files: ['/a.test.js'], missing: [], widening };
  const first = { files: [], results: resultsOf(recorded) };
  const { proof } = await new Prover(suite, first, writer, { workersFor: () => 2 }).prove([db]);
  const { holds, steppedBack, nowPassing, flaky, disagreeing } = proof;
  const notes = [
    ...steppedBack,
    ...nowPassing.map(() => 'now passing'),
    ...flaky.map(() => 'flaky'),
    ...disagreeing.map(({ evenAlone }) => `alone: ${evenAlone}`),
  ];
  return [order.join(''), holds, ...notes];
}

test.each([
  ['a first choice that holds takes two more runs', { parallel: 'p' }, ['PS', true]],
  ['a failure by chance narrows nothing', { parallel: 'fpp' }, ['PPSP', true, 'flaky']],
  [
    'one pass after a failure is not enough',
    { parallel: 'fpfpp', alone: 'pp' },
    ['PPSPaaPP', true, 'one slot for "db"'],
  ],
  [
    'what one run leaves for the next is caught, and is not taken for flaky',
    { parallel: 'ppfffpp', stock: 'f', alone: 'fpp' },
    ['PSPPPaaaPPP', true, 'one slot for "db"'],
  ],
  [
    'nor is what it leaves for good',
    { parallel: 'p'.padEnd(20, 'f'), stock: 'f', alone: 'ff' },
    ['PSPPaaPP', false, 'one slot for "db"', 'alone: false'],
  ],
  [
    'a test that only stock Jest fails costs nothing, and is not called the same result',
    { parallel: 'ppp', stock: 'f' },
    ['PSPP', true, 'now passing'],
  ],
  [
    'a test that only stock Jest passes is reported',
    { recorded: 'f', parallel: 'ff' },
    ['PSP', false, 'alone: true'],
  ],
  [
    'one that fails everywhere is the same result',
    { recorded: 'f', parallel: 'f', stock: 'f' },
    ['PS', true],
  ],
])('%s', async (_, runs, expected) => {
  expect(await prove(runs)).toEqual(expected);
});
