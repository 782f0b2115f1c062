import { spawnSync } from 'node:child_process';
import { withoutWorkerFlags, withWorkerFlags } from '../../src/protocol/worker-flags';

test.each([1, 40])('a worker for %i files shows only the flags of the user', (count) => {
  for (const own of [[], ['--no-warnings'], ['--max-semi-space-size=16']]) {
    expect(withoutWorkerFlags(withWorkerFlags(own, count))).toEqual(own);
  }
});

test("a worker for few files can use the bytecode of Node's own modules", () => {
  const tagWith = (flags) =>
    Number(spawnSync(process.execPath, [...flags, '-p', 'v8.cachedDataVersionTag()']).stdout);
  const stock = tagWith([]);
  expect(stock).toBeGreaterThan(0);
  expect(tagWith(withWorkerFlags([], 2))).toBe(stock);
});
