import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { Bus } from '../../src/runner/bus';
import { Plugins } from '../../src/runner/plugins/plugins';
import { PluginSteps } from '../../src/runner/plugins/steps';
import { afterTest } from '../support/resources';

/** Starts the plugins, and collects what they make the runner print. */
async function started(...given) {
  const [bus, steps, warnings] = [new Bus(), new PluginSteps(), []];
  const spy = jest
    .spyOn(process.stderr, 'write')
    .mockImplementation((text) => warnings.push(text) > 0);
  afterTest(() => spy.mockRestore());
  const plugins = new Plugins(bus, steps);
  await plugins.start(given);
  const emit = async (name, ...slots) => {
    for (const slot of slots) await bus.emit(name, { slot });
    await nextTurn();
  };
  return { bus, steps, warnings, emit, end: () => plugins.end() };
}

test('listeners choose by name, list or namespace, and are called by priority', async () => {
  const calls = [];
  const note = (who) => (_, name) => calls.push(`${who} ${name}`);
  const { emit } = await started((bus) => {
    bus.on('lane:acquired', note('one'));
    bus.on(['lane:released', 'run:end'], note('list'));
    bus.on('lane:*', note('space'), { priority: 1 });
    bus.onAny((name) => calls.push(`any ${name}`), { priority: -1 });
  });
  await emit('lane:acquired', 1);
  await emit('run:end', 1);
  expect(calls).toEqual([
    'space lane:acquired',
    'one lane:acquired',
    'any lane:acquired',
    'list run:end',
    'any run:end',
  ]);
});

test('limit, once, off, pause and resume', async () => {
  const seen = { limit: [], once: [], off: [], handle: [] };
  const note =
    (key) =>
    ({ slot }) =>
      seen[key].push(slot);
  const listener = note('off');
  let api, handle;
  const { emit } = await started((bus) => {
    api = bus;
    bus.on('lane:acquired', note('limit'), { limit: 2 });
    bus.once('lane:acquired', note('once'));
    bus.on('lane:*', listener);
    handle = bus.on('lane:acquired', note('handle'));
  });
  for (const [slot, then] of [
    () => handle.pause(),
    () => handle.resume(),
    () => api.off('lane:acquired', listener),
    () => handle.off(),
    () => {},
  ].entries()) {
    await emit('lane:acquired', slot);
    then();
  }
  expect(seen).toEqual({ limit: [0, 1], once: [0], off: [0, 1, 2], handle: [0, 2, 3] });
});

test('queued and debounced calls are flushed at the end', async () => {
  const [queued, debounced] = [[], []];
  const { emit, end } = await started((bus) => {
    bus.on(
      'lane:acquired',
      async ({ slot }) => {
        queued.push(slot);
        await sleep(10);
        queued.push(-slot);
      },
      { queue: true },
    );
    bus.on('lane:acquired', ({ slot }) => debounced.push(slot), { debounce: 600_000 });
  });
  await emit('lane:acquired', 1, 2, 3);
  await end();
  expect([queued, debounced]).toEqual([[1, -1, 2, -2, 3, -3], [3]]);
});

test('a plugin can await events, and its iterator ends with the run', async () => {
  const seen = [];
  const { emit, end } = await started(async (bus) => {
    const events = bus.events('lane:*');
    seen.push((await bus.once('run:start')).slot);
    for await (const { slot } of events) seen.push(slot);
    seen.push('ended');
  });
  await emit('run:start', 0);
  await emit('lane:released', 1, 2);
  await end();
  expect(seen).toEqual([0, 1, 2, 'ended']);
});

test('a listener that throws, hangs or mutates is reported by name, and reaches nobody', async () => {
  const { bus, warnings, end } = await started(
    function webhook(api) {
      api.on('test-file-success', () => new Promise(() => {}), { timeout: 20, queue: true });
    },
    (api) =>
      api.on('test-file-success', ([, result]) => {
        result.testResults.pop();
        throw new Error('oops');
      }),
  );
  const result = { testResults: [1] };
  await bus.emit('test-file-success', [{ path: 'a' }, result]);
  await end();
  expect(result).toEqual({ testResults: [1] });
  expect(warnings).toEqual([
    expect.stringContaining('plugin plugins[1] threw: oops'),
    expect.stringContaining('plugin "webhook" did not finish within 20 ms'),
  ]);
});

test('an unknown event stops the run', async () => {
  await expect(started((bus) => bus.on('lane:aquired', () => {}))).rejects.toThrow(
    'Did you mean "lane:acquired"?',
  );
});

test('middleware nests in order, and goes on without `next`', async () => {
  const order = [];
  const { steps } = await started((bus) => {
    bus.use(async (_, next) => {
      order.push(1);
      await next();
      order.push(4);
    });
    bus.use(() => order.push(2));
    bus.use(async (_, next) => {
      await sleep(5);
      order.push(3);
      await next();
    });
  });
  await steps.plan({});
  expect(order).toEqual([1, 2, 3, 4]);
});

test('a middleware that hangs is blamed itself, not the one around it', async () => {
  const { steps } = await started(
    (bus) => bus.use((_, next) => next(), { timeout: 10 }),
    function slow(bus) {
      bus.use(() => new Promise(() => {}), { timeout: 50 });
    },
  );
  await expect(steps.plan({})).rejects.toThrow(
    'plugin "slow" failed: it did not finish within 50 ms',
  );
});
