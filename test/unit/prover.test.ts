import { Prover } from '../../src/discover/prove/prover';

/** `answer` gives the results of each action that runs tests. */
function drive(firstResults, choices, answer) {
  const first = { files: [], results: firstResults };
  const machine = new Prover(first, { workersFor: () => 2 }).prove(choices);
  const actions = [];
  let next = machine.next();
  while (!next.done) {
    actions.push(next.value);
    const results = /^(run|repeat)/.test(next.value.type) && answer(next.value);
    next = machine.next(results && { ms: 1, results });
  }
  return { ...next.value, actions };
}

const resultOf = (path, status, blame?) => ({ path, tests: { it: status }, message: '', blame });
const laneOf = (more) => ({ name: 'db', files: [], missing: [], openers: [], ports: [], ...more });

test('it gives up after seven set-ups, even if each names a new cause, and takes its edits back', () => {
  const paths = Array.from({ length: 20 }, (_, index) => `/project/${index}.test.js`);
  const blame = { cause: 'no claim', resources: ['db'] };
  const failing = [...paths];
  const { proof, actions } = drive(
    paths.map((path) => resultOf(path, 'passed')),
    [laneOf()],
    () => [resultOf(failing.shift(), 'failed', blame)],
  );
  expect([proof.holds, proof.runs, actions.at(-1).type]).toEqual([false, 7, 'restore']);
});

test.each([
  ['preload', { preload: false }],
  ['no claim', { files: ['/a.test.js'], missing: ['/a.test.js'] }],
  ['cut', { keepsLeaks: true }],
  ['slot', { widening: undefined }],
  ['original', { widening: undefined }],
])('a failure that the runner blames on "%s" is not repeated, and leads to %j', (cause, change) => {
  const answers = [[resultOf('/a.test.js', 'failed', { cause, resources: ['db'] })]];
  const passed = [resultOf('/a.test.js', 'passed')];
  const lane = laneOf({ preload: true, widening: { entry: { capacity: 4 } } });
  const { proof, choices, actions } = drive(passed, [lane], () => answers.shift() ?? passed);
  expect([proof.holds, proof.runs, choices]).toMatchObject([true, 2, [change]]);
  expect(actions.findLast(({ type }) => type === 'write').choices).toEqual(choices);
});

test('a failed file is repeated only with the edits taken back, and they return if it is flaky', () => {
  const failed = [resultOf('/a.test.js', 'failed')];
  const { proof, actions } = drive([resultOf('/a.test.js', 'passed')], [laneOf()], () => failed);
  expect(actions.map(({ type }) => type)).toEqual([
    ...['write', 'compile', 'run in parallel', 'run in parallel'],
    ...['restore', 'repeat', 'repeat', 'write', 'run in band'],
  ]);
  expect(proof).toMatchObject({ holds: true, flaky: [{ path: '/a.test.js', tests: ['it'] }] });
});

/** Each text has a letter for each run of its kind: its one test passes (p) or fails (f). */
function prove({ recorded = 'p', parallel, stock = 'p', alone = '' }) {
  const order = [];
  const resultsOf = (letter) => [resultOf('/a.test.js', letter === 'p' ? 'passed' : 'failed')];
  const runs = {
    'run in parallel': ['P', [...parallel]],
    'run in band': ['S', [...stock]],
    repeat: ['a', [...alone]],
  };
  const db = laneOf({ files: ['/a.test.js'], widening: { entry: { capacity: 4 } } });
  const { proof } = drive(resultsOf(recorded), [db], ({ type }) => {
    const [kind, letters] = runs[type];
    order.push(kind);
    return resultsOf(letters.shift());
  });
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
])('%s', (_, runs, expected) => {
  expect(prove(runs)).toEqual(expected);
});
