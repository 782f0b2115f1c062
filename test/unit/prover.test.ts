import { Prover } from '../../src/discover/prove/prover';

/** `answer` gives the results of each action that runs tests. */
function drive(
  results,
  choices,
  answer,
  { files = [], baseline = { isStock: true, workers: 1 } } = {},
) {
  const machine = new Prover({ files, results }, { baseline, workersFor: () => 2 }).prove(choices);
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
    ...['restore', 'repeat', 'repeat', 'write', 'run baseline'],
  ]);
  expect(proof).toMatchObject({ holds: true, flaky: [{ path: '/a.test.js', tests: ['it'] }] });
});

/** Each text has a letter for each run of its kind: its one test passes (p) or fails (f). */
function prove({ recorded = 'p', parallel, stock = 'p', alone = '' }) {
  const order = [];
  const resultsOf = (letter) => [resultOf('/a.test.js', letter === 'p' ? 'passed' : 'failed')];
  const runs = {
    'run in parallel': ['P', [...parallel]],
    'run baseline': ['S', [...stock]],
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
    { recorded: 'f', parallel: 'ff', stock: 'pp', alone: 'ff' },
    ['PSPaaS', false, 'alone: true'],
  ],
  [
    'but not if stock Jest fails it the second time',
    { recorded: 'f', parallel: 'ff', stock: 'pf', alone: 'ff' },
    ['PSPaaS', true, 'flaky'],
  ],
  [
    'nor if it passes when it is repeated',
    { recorded: 'f', parallel: 'ff', alone: 'fp' },
    ['PSPaa', true, 'flaky'],
  ],
  [
    'a test that was lucky alone is repeated when it fails again, and narrows no further',
    { parallel: 'ffff', alone: 'pppf' },
    ['PPaaPPaaS', true, 'one slot for "db"', 'flaky'],
  ],
  [
    'one that fails everywhere is the same result',
    { recorded: 'f', parallel: 'f', stock: 'f' },
    ['PS', true],
  ],
])('%s', (_, runs, expected) => {
  expect(prove(runs)).toEqual(expected);
});

test('a test that stock Jest passes again once the leftovers are gone is not taken for flaky', () => {
  const run = (a, b) => [resultOf('/a.test.js', a), resultOf('/b.test.js', b)];
  const recorded = run('failed', 'passed');
  const parallel = [recorded];
  const stock = [run('passed', 'failed'), recorded];
  const { proof } = drive(recorded, [laneOf()], ({ type }) => {
    if (type === 'run in parallel') return parallel.shift() ?? run('failed', 'failed');
    return (type === 'run baseline' && stock.shift()) || recorded;
  });
  expect([proof.holds, proof.flaky]).toEqual([false, [{ path: '/a.test.js', tests: ['it'] }]]);
});

test('it says why a set-up has failed before it writes the next', () => {
  const blame = { cause: 'preload', resources: ['db'] };
  const answers = [[{ ...resultOf('/a.test.js', 'failed', blame), message: 'It was too early.' }]];
  const passed = [resultOf('/a.test.js', 'passed')];
  const { actions } = drive(passed, [laneOf({ preload: true })], () => answers.shift() ?? passed);
  expect(actions.slice(3, 5)).toMatchObject([
    { type: 'say', text: expect.stringContaining('a.test.js failed: It was too early') },
    { type: 'write' },
  ]);
});

test('a script that was parallel with this runner is run without the new edits', () => {
  const passed = [resultOf('/a.test.js', 'passed')];
  const baseline = { isStock: false, workers: 3 };
  const { actions } = drive(passed, [laneOf()], () => passed, { baseline });
  expect(actions.slice(3).map(({ type }) => type)).toEqual(['restore', 'run baseline', 'write']);
});

test.each([
  ['is blamed if the file fails only without it', ({ hidesGlobals }) => hidesGlobals, ['DB']],
  ['is not blamed if the file passes without it', () => false, []],
  ['is not blamed if the file fails with it too', () => true, []],
])('a global of globalSetup %s', (_, failsAlone, expected) => {
  const { proof } = drive(
    [resultOf('/a.test.js', 'passed')],
    [],
    (action) => {
      const fails = action.type === 'repeat' ? failsAlone(action) : action.workers;
      return [resultOf('/a.test.js', fails ? 'failed' : 'passed')];
    },
    { files: [{ path: '/a.test.js', uses: [], globals: ['DB'] }] },
  );
  expect(proof.neededGlobals).toEqual(expected);
});
