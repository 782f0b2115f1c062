// Holders, slots and hooks, against a store in memory. Each `Run` stands for one Jest process.
import { mergeResources } from '../../src/config/resources';
import { mergeClaims } from '../../src/model/claim';
import { resourceOf } from '../../src/model/settings';
import { Dispatcher } from '../../src/runner/holding/dispatcher';
import { Holder } from '../../src/runner/holding/holder';
import { Slots } from '../../src/runner/holding/slots';
import { deferred } from '../../src/support/async';
import { setVariables } from '../../src/support/environment';
import { ledgers, promised } from '../support/memory-store';
import { afterTest, eventually } from '../support/resources';

jest.mock('../../src/runner/holding/keeper-client', () => require('../support/memory-store'));

const claimsIn = (text) =>
  mergeClaims(
    text.split(' ').map((word) => ({
      resource: word.replace('?', ''),
      mode: word.endsWith('?') ? 'read' : 'write',
    })),
  );

/** Starts a file for each key. `db` claims to write, and `db?` to read. */
function run(files, resources = {}) {
  const layer = { config: { resources }, folder: '/', file: '/jest-lanes.config.js' };
  const settings = {
    ...mergeResources([layer], () => undefined),
    rootDir: '/',
    locks: { url: 'postgres://memory', timeout: 60_000 },
  };
  const slots = new Slots(settings);
  const jobs = Object.entries(files).map(([name, claims]) => ({
    name,
    claims: claimsIn(claims),
    cost: 1,
  }));
  const stopping = new AbortController();
  const capacityOf = (name) => resourceOf(settings, name).capacity;
  const dispatcher = new Dispatcher(jobs, { workers: 8, capacityOf, stopping: stopping.signal });
  const [holding, failures] = [new Map(), {}];

  const running = dispatcher.run(jobs, async (booking, cancelled) => {
    const { name } = booking.job;
    const holder = new Holder(booking, name, cancelled, { settings, dispatcher, slots });
    const [ending, ended] = [deferred(), deferred()];
    cancelled.addEventListener('abort', () => ending.resolve());
    try {
      await holder.lock();
      const end = () => Promise.all([ending.resolve(), ended.promise]);
      holding.set(name, { holder, grant: await holder.prepare(), end });
      await ending.promise;
    } catch (error) {
      failures[name] = error.message;
    }
    holding.delete(name);
    await holder.releaseAll();
    ended.resolve();
  });
  const close = () => {
    stopping.abort();
    return running.then(() => slots.close());
  };
  afterTest(close);
  return { holding, failures, close, file: (name) => eventually(() => holding.get(name), name) };
}

const entries = () => [...ledgers.values()].flat();
const untilWaiting = (label) =>
  eventually(() => entries().some((each) => each.label === label && !each.held), label);
/** Nothing here does I/O, so whatever can happen has happened by then. */
const settled = () => new Promise((resolve) => setImmediate(resolve));
const slotOf = ({ grant }) => grant.slots[0].slot;

function withHooks(more = {}) {
  const story = [];
  const hook =
    (name) =>
    ({ slot }) =>
      void story.push(`${name} ${slot}`);
  return [
    story,
    { db: { setup: hook('setup'), reset: hook('reset'), teardown: hook('teardown'), ...more } },
  ];
}

test('within a run, a writer has its slot alone, and readers share it', async () => {
  const { holding } = run({ write: 'db', read1: 'db?', read2: 'db?' });
  const turns = [];
  for (await settled(); holding.size > 0; await settled()) {
    turns.push([...holding.keys()].sort().join());
    await Promise.all([...holding.values()].map(({ end }) => end()));
  }
  expect(turns.sort()).toEqual(['read1,read2', 'write']);
});

test('a file waits for another run, and holds none of its claims meanwhile', async () => {
  const first = await run({ first: 'db' }).file('first');
  const second = run({ both: 'db cache' });
  await settled();
  expect(entries().map(({ label, held }) => [label, held])).toEqual([
    ['first', true],
    ['both', false],
  ]);
  await first.end();
  expect((await second.file('both')).grant.slots.map(({ resource }) => resource)).toEqual([
    'db',
    'cache',
  ]);
});

test('two runs that both want the first slot get one each, with its variables', async () => {
  const resources = { db: { capacity: 2, env: { DB: 'db{slot}' } } };
  const [one, other] = await Promise.all(
    ['a', 'b'].map((name) => run({ [name]: 'db' }, resources).file(name)),
  );
  expect([one, other].map(({ grant }) => grant.variables.DB).sort()).toEqual(['db1', 'db2']);
});

test('a slot is set up once, reset for each writer and torn down at the end, which the keeper is promised until then', async () => {
  const [story, resources] = withHooks();
  const { file, close } = run({ a: 'db', b: 'db' }, resources);
  for (const name of ['a', 'b']) await (await file(name)).end();
  expect([...promised]).toMatchObject([{ resource: 'db', slot: 1 }]);
  expect(await close()).toEqual([]);
  expect([story, promised.size, entries()]).toEqual([
    ['setup 1', 'reset 1', 'reset 1', 'teardown 1'],
    0,
    [],
  ]);
});

test('a slot that is set up goes to another run only after its teardown', async () => {
  const [story, resources] = withHooks();
  const first = await run({ a: 'db' }, resources).file('a');
  const second = run({ b: 'db' }, resources);
  await untilWaiting('b');
  await first.end();
  await second.file('b');
  expect(story).toEqual(['setup 1', 'reset 1', 'teardown 1', 'setup 1', 'reset 1']);
});

test.each([
  [false, ['setup 1']],
  [true, ['setup 1', 'reset 1']],
])('with cleanReads: %s, two readers cause %j', async (cleanReads, expected) => {
  const [story, resources] = withHooks({ cleanReads });
  const { file } = run({ a: 'db?', b: 'db?' }, resources);
  await Promise.all([file('a'), file('b')]);
  expect(story).toEqual(expected);
});

test('a failed setup fails each file without being repeated, and is still torn down', async () => {
  const setup = jest.fn().mockRejectedValue(new Error('no server'));
  const [story, resources] = withHooks({ setup });
  const { failures, close } = run({ a: 'db', b: 'db' }, resources);
  await eventually(() => failures.a && failures.b);
  await close();
  expect(failures.b).toBe('The setup hook of "db" failed on slot 1: no server');
  expect([setup.mock.calls.length, story]).toEqual([1, ['teardown 1']]);
});

test('a hook that runs out of time is aborted', async () => {
  const reset = ({ signal }) => new Promise((resolve) => signal.addEventListener('abort', resolve));
  const { failures } = run({ a: 'db' }, { db: { reset, hookTimeout: 5 } });
  expect(await eventually(() => failures.a)).toContain('timed out after 5 ms');
});

test("a test's claim waits for another file, and one that would never be granted fails with the cycle", async () => {
  const { file } = run({ a: 'one', b: 'two' });
  const [a, b] = await Promise.all([file('a'), file('b')]);
  const ask = ({ holder }, claims) =>
    holder.ask({ claims: claimsIn(claims), parent: 0, title: 'it', slots: [] });
  const asked = ask(a, 'two');
  await expect(ask(b, 'one')).rejects.toThrow(/a holds one and asks for two/);
  await b.end();
  expect(slotOf({ grant: await asked })).toBe(1);
});

test('a holder hears that its lock is lost', async () => {
  const { holder } = await run({ a: 'db' }).file('a');
  for (const key of ledgers.keys()) ledgers.set(key, []);
  await eventually(() => holder.stopping.aborted);
  expect(holder.lost.reason.message).toContain('The lock on "db" was lost: the test took it away');
});

test("a run that a holder starts uses the holder's slot, and neither sets it up nor tears it down", async () => {
  const [story, resources] = withHooks();
  const outer = await run({ outer: 'db' }, resources).file('outer');
  afterTest(setVariables(process.env, outer.grant.variables));
  const inner = run({ inner: 'db' }, resources);
  await inner.file('inner');
  await inner.close();
  expect(story).toEqual(['setup 1', 'reset 1', 'reset 1']);
});

test.each([
  ['fail', [], []],
  [
    'fail',
    ['the table a was changed'],
    [expect.stringContaining('changed during this run: the table a')],
  ],
  ['ignore', ['the table a was changed'], []],
])(
  "with onOriginalChange: '%s', the changes %j end the run with %j",
  async (onOriginalChange, changes, errors) => {
    const standIns = {
      of: async () => ({}),
      fingerprint: async () => ({ changes: async () => changes }),
    };
    const { file, close } = run(
      { a: 'db' },
      { db: { standIns, onOriginalChange, cleanReads: true } },
    );
    await file('a');
    expect((await close()).map(({ message }) => message)).toEqual(errors);
  },
);
