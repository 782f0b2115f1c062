import { Watchdog } from '../../src/runner/watchdog';

jest.mock('../../src/support/async', () => ({ now: () => Date.now() }));
jest.mock('../../src/support/messages', () => ({
  ...jest.requireActual('../../src/support/messages'),
  warn: jest.fn(),
}));
const { warn } = require('../../src/support/messages');

beforeEach(() => {
  jest.useFakeTimers();
  warn.mockClear();
});
afterEach(() => jest.useRealTimers());

function watch(more) {
  const watchdog = new Watchdog({ name: 'a.test.js', held: () => ['db'], stop() {}, ...more });
  watchdog.start();
  return watchdog;
}

test.each([
  [undefined, 60],
  [5000, 60],
  [50_000, 150],
])('a holder that last took %s ms is named once, after %i s, with its test', (lastMs, seconds) => {
  watch({ lastMs }).noteTest('imports users', true);
  jest.advanceTimersByTime(seconds * 1000 - 200);
  expect(warn).not.toHaveBeenCalled();
  jest.advanceTimersByTime(600_000);
  expect(warn.mock.calls).toEqual([
    [
      `a.test.js has held "db" for ${seconds}.0 s, and is in the test "imports users". Set fileTimeout to stop such a file.`,
    ],
  ]);
});

test('a file that holds nothing is not named', () => {
  watch({ held: () => [] });
  jest.advanceTimersByTime(600_000);
  expect(warn).not.toHaveBeenCalled();
});

test('waiting counts toward no fileTimeout', async () => {
  const stop = jest.fn();
  const watchdog = watch({ fileTimeout: 1000, stop });
  jest.advanceTimersByTime(600);
  await watchdog.whileWaiting(async () => jest.advanceTimersByTime(5000));
  jest.advanceTimersByTime(300);
  expect(stop).not.toHaveBeenCalled();
  jest.advanceTimersByTime(1000);
  expect(stop).toHaveBeenCalledTimes(1);
});
