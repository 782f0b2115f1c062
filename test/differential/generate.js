// A small suite and a command line for each seed.
const { seeded } = require('../../bench/seeded');

const ODD_VALUES = [
  "new Error('plain')",
  "new Error('outer', { cause: new Error('inner') })",
  "new AggregateError([new Error('one'), 'two'], 'several')",
  "Object.assign(new TypeError('coded'), { code: 'E_ODD', when: new Date(0) })",
  "Object.assign(new Error('no stack'), { stack: undefined })",
  "Object.assign(new Error('big'), { size: 1n })",
  "Object.assign(new Error('function'), { retry() {} })",
  "(() => { const error = new Error('cycle'); error.self = error; return error; })()",
  "'text'",
  "''",
  '42',
  'null',
  'undefined',
  "Symbol('odd')",
  '{ plain: true }',
  "{ message: 'only a message' }",
  'new Map([[1, 2]])',
  'Object.create(null)',
];

const PASSING = ['', 'expect(1).toBe(1);', 'await sleep(5);', "console.log('hello');"];
const FAILING = [
  'expect({ a: [1] }).toEqual({ a: [2] });',
  'expect(1n).toBe(2n);',
  'expect(() => {}).toBe(Symbol.iterator);',
  'expect.assertions(1);',
  "require('node:assert').strictEqual(1, 2);",
  "require('./absent');",
  'expect(1).toMatchInlineSnapshot(`2`);',
  'if ((global.tries = (global.tries ?? 0) + 1) % 2) throw new Error("every other time");',
];
/** Each sets something going, and does not wait for it. */
const LEFT_PENDING = [
  "setImmediate(() => order.push('immediate'));",
  "process.nextTick(() => order.push('tick'));",
  "Promise.resolve().then(() => {}).then(() => order.push('promise'));",
  "queueMicrotask(() => order.push('microtask'));",
  "setTimeout(() => order.push('timer')); block(3);",
  "require('node:fs').stat('.', () => order.push('I/O')); block(20);",
];
const CRASHING = ['process.exit(1);', 'process.exit(3);'];

const PLAIN_FORMS = [
  'test',
  'test.skip',
  'test.failing',
  'test.concurrent',
  'test.concurrent.failing',
  'test.concurrent.skip',
];
const FOCUSED_FORMS = ['test.only', 'test.only.failing', 'test.concurrent.only'];
const TABLES = ['', '', '.each([1, 2])', '.each([[1, 2]])', '.each`\nn\n${1}\n`'];
const HEADERS = [
  '',
  '',
  '// @resource db',
  '// @resource-read db',
  '// @resource early',
  '// @resource db, early',
  '// @isolated',
];
const MODES = [
  ['-i'],
  ['-w2'],
  ['-w3'],
  ['-w2', '--workerThreads'],
  ['-w1', '--workerIdleMemoryLimit=16GB'],
];

function generate(seed) {
  const roll = seeded(seed);
  const pick = (choices) => choices[roll(choices.length)];
  const oneIn = (n) => roll(n) === 0;
  const times = (most, make) => Array.from({ length: 1 + roll(most) }, (_, index) => make(index));
  const mode = pick(MODES);
  const bails = oneIn(5);
  let count = 0;

  function body(mayCrash) {
    if (mayCrash && oneIn(30)) return pick(CRASHING);
    if (oneIn(4)) return `throw ${pick(ODD_VALUES)};`;
    return pick(oneIn(4) ? FAILING : PASSING);
  }

  function test() {
    if (oneIn(12)) return `test.todo('todo ${++count}');`;
    if (oneIn(30)) return `test.each([])('empty ${++count}', () => {});`;
    if (oneIn(25)) return `test('slow ${++count}', () => new Promise(() => {}), 20);`;
    const form = oneIn(20) ? pick(FOCUSED_FORMS) : oneIn(2) ? 'test' : pick(PLAIN_FORMS);
    const isConcurrent = form.includes('concurrent');
    // What concurrent tests share, or how long each takes, would decide the order of their results.
    const work = isConcurrent ? pick(['', `throw ${pick(ODD_VALUES)};`]) : body(true);
    const fn = `async () => { ${work} }`;
    const title = `${pick(['red', 'blue'])} ${++count}`;
    return `${form}${pick(TABLES)}('${title}', ${!isConcurrent && oneIn(6) ? `locked('row', ${fn})` : fn});`;
  }

  function block(depth) {
    const hook = `${pick(['beforeAll', 'beforeEach', 'afterEach', 'afterAll'])}(async () => { ${oneIn(3) ? `throw ${pick(ODD_VALUES)};` : ''} });`;
    const child = () =>
      depth < 2 && oneIn(5)
        ? `${pick(['describe', 'describe', 'describe.skip', 'describe.each([1, 2])'])}('block ${++count}', () => {\n${block(depth + 1)}\n});`
        : test();
    return [...(oneIn(3) ? [hook] : []), ...times(4, child)].join('\n');
  }

  /** Nothing in it waits for the event loop, so what is pending has to stay so until its end. */
  function fileOfOrders() {
    const step = () =>
      `${pick(['', 'async '])}() => { order.push(${++count}); ${oneIn(4) ? 'block(210);' : ''} ${pick(LEFT_PENDING)} }`;
    const hook = () => `${pick(['beforeAll', 'beforeEach', 'afterEach'])}(${step()});`;
    return [
      pick(HEADERS),
      'const order = [];',
      'const block = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);',
      ...times(3, hook),
      ...times(3, () => `test('red ${++count}', ${step()});`),
      "test('red order', () => console.log(order.join()));",
    ].join('\n');
  }

  function file() {
    if (oneIn(4)) return fileOfOrders();
    if (oneIn(25)) return pick(['', 'const = ;']);
    return [
      pick(HEADERS),
      "const { setTimeout: sleep } = require('node:timers/promises');",
      // The stock runner has no locks, and the same frames have to be on the stack.
      "const locked = process.env.HAS_LOCKS ? require('jest-runner-lanes/test').locked : (_, fn) => fn;",
      oneIn(6) ? `jest.retryTimes(1, { logErrorsBeforeRetry: ${oneIn(2)} });` : '',
      block(0),
      oneIn(10) ? `throw ${pick(ODD_VALUES)};` : '',
    ].join('\n');
  }

  const files = Object.fromEntries(times(4, (index) => [`f${index}.test.js`, file()]));
  const flags = [
    [bails, `--bail=${1 + roll(2)}`],
    [oneIn(5), '-t=red'],
    [oneIn(4), '--forceExit'],
    [oneIn(4), '--testLocationInResults'],
    [oneIn(6), '--verbose'],
  ];
  return {
    files,
    args: [...mode, ...flags.filter(([isOn]) => isOn).map(([, flag]) => flag)],
    version: pick(['30', '30', '29', '30.0']),
    output: pick(['pipe', 'file']),
  };
}

module.exports = { generate };
