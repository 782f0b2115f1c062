// The two lock stores, between real processes.
const { setTimeout: sleep } = require('node:timers/promises');
const { startPostgres } = require('../fixtures/postgres-server');
const { clock, startContender } = require('./contender');
const { duration, figure, medianOfMany, print } = require('./measure');
const { runStress } = require('./stress');
const { runWholeStress } = require('./stress-runs');
const { withFolder } = require('./workspace');

async function onEachStore(measure) {
  console.log(' files');
  await withFolder({}, (dir) => measure({ dir, isDefaultDir: false, namespace: 'bench' }));
  console.log(' PostgreSQL');
  const server = await startPostgres();
  await measure({ url: server.url(), namespace: 'bench' }, server).finally(() => server.stop());
}

async function latencies(address) {
  const pair = [startContender(address), startContender(address)];
  const [first, second] = pair;
  try {
    const free = await medianOfMany(500, async () => {
      const [taken, released] = [await first.take(), await first.release()];
      return taken.to - taken.from + released.to - released.from;
    });
    figure('take and release a free lock', free, ' ms', { atMost: 5 });

    await first.take();
    const handOver = await medianOfMany(50, async (index) => {
      const taking = pair[(index + 1) % 2].take();
      // A different wait each time, so that it does not fall in step with any timer.
      await sleep(50 + index * 3);
      const released = await pair[index % 2].release();
      return (await taking).to - released.from;
    });
    figure('hand-over to a waiting process', handOver, ' ms', { atMost: 50 });

    const waiting = second.take();
    await sleep(10_000);
    await first.release();
    const { from, to, cpuMs } = await waiting;
    figure('share of a core while waiting 10 s', (100 * cpuMs) / (to - from), '%', { atMost: 2 });
    await second.release();

    const recovery = await medianOfMany(5, async (index) => {
      const victim = startContender(address);
      await victim.take();
      const taking = first.take();
      await sleep(300 + index * 70);
      const killedAt = clock();
      await victim.kill();
      const taken = await taking;
      await first.release();
      return taken.to - killedAt;
    });
    figure('hand-over from a killed process', recovery, ' ms', { atMost: 2000 });
  } finally {
    await Promise.all(pair.map(({ kill }) => kill()));
  }
}

async function stress(address) {
  const start = clock();
  const { grants, kills, stops, overlaps } = await runStress(address, {
    processes: 4,
    grants: 100_000,
    grantsPerFault: 400,
    seed: 1,
  });
  print(
    '4 processes',
    `${grants} grants, ${kills} SIGKILL, ${stops} SIGSTOP in ${duration(clock() - start)}`,
  );
  figure('overlaps', overlaps, '', { atMost: 0 });
}

async function wholeRuns({ url }, server) {
  const start = clock();
  const { grants, runs, faults, overlaps, excused } = await runWholeStress({
    env: (dir) => (url ? { JEST_LANES_LOCK_URL: url } : { JEST_LANES_LOCK_DIR: `${dir}/.locks` }),
    restartServer: server?.restart,
    commands: 3,
    grants: 2000,
    seed: 1,
  });
  print(
    '3 Jest commands at a time',
    `${grants} grants in ${runs} runs and ${duration(clock() - start)}`,
  );
  print(
    'faults',
    Object.entries(faults)
      .map(([kind, count]) => `${count} ${kind}`)
      .join(', '),
  );
  figure('overlaps', overlaps, '', { atMost: 0 });
  figure('overlaps with a file that lost its lock and failed', excused, '');
}

module.exports = {
  locks: () => onEachStore(latencies),
  stress: () => onEachStore(stress),
  'stress-runs': () => onEachStore(wholeRuns),
};
