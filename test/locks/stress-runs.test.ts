import { judge, runWholeStress } from '../../bench/stress-runs';

const onLinux = process.platform === 'linux' ? test : test.skip;

onLinux('nothing overlaps or hangs while whole runs are killed at random', async () => {
  const env = (dir) => ({ JEST_LANES_LOCK_DIR: `${dir}/.locks` });
  const { overlaps, faults } = await runWholeStress({ env, commands: 2, grants: 100, seed: 1 });
  expect(overlaps).toBe(0);
  expect(faults.jest + faults.worker + faults.keeper).toBeGreaterThan(0);
});

test('its check excuses only a holder that lost its keeper and did not pass', () => {
  const [early, late] = ['1', '2'].map((run) => ({ run, file: 'a.test.js' }));
  const overlap = { granted: late, beside: [early] };
  const lostKeeper = { unguarded: ['1'] };
  expect(judge([overlap, { ended: early, failureMessage: 'no' }])).toEqual({
    overlaps: 1,
    excused: 0,
  });
  expect(judge([overlap, lostKeeper, { ended: early }])).toEqual({ overlaps: 1, excused: 0 });
  expect(judge([overlap, lostKeeper, { ended: early, failureMessage: 'lost' }])).toEqual({
    overlaps: 0,
    excused: 1,
  });
});
