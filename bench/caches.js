// One suite with each state of Jest's cache, against stock Jest in band with the same state.
const fs = require('node:fs');
const path = require('node:path');
const { figure, inTurn, medianOf, print, printTimes, speedUp, warmUp } = require('./measure');
const { withUsage } = require('./usage');

/** As a new checkout does. Linked packages are shared with other suites, and stay as they are. */
function touchSources(folder) {
  const now = new Date();
  for (const entry of fs.readdirSync(folder, { withFileTypes: true })) {
    const file = path.join(folder, entry.name);
    if (entry.isFile()) fs.utimesSync(file, now, now);
    if (entry.isDirectory() && !entry.name.startsWith('.')) touchSources(file);
  }
}

/** `lanes(args, env)` and `inBand(args, env)` each time one run of the project in `folder`. */
async function compareCaches(folder, { lanes, inBand }, warmTarget) {
  const cacheOf = (name) => path.join(folder, '.cache', name);
  const on =
    (run, cache, prepare, ...args) =>
    async () => {
      prepare?.(cache);
      return withUsage((env) => run([`--cacheDirectory=${cacheOf(cache)}`, ...args], env));
    };
  const empty = (cache) => fs.rmSync(cacheOf(cache), { recursive: true, force: true });
  const against = (label, ours, theirs, target) =>
    figure(label, speedUp(ours, theirs), 'x', target);

  const cold = await inTurn({
    'lanes, cold': on(lanes, 'lanes', empty),
    'lanes on 4 workers, cold': on(lanes, 'lanes', empty, '-w4'),
    '--runInBand, cold': on(inBand, 'stock', empty),
  });
  const [usual, onFour, stock] = Object.values(cold);
  printTimes(cold);
  against('cold speed against --runInBand', usual, stock, { atLeast: 1.5 });
  figure('cold processor time on 4 workers', speedUp(stock, onFour, 'cpuMs'), 'x', { atMost: 1.3 });
  print('cold peak memory on 4 workers', `${Math.round(medianOf(onFour, 'MB'))} MB`);

  const contenders = {
    'lanes, warm': on(lanes, 'lanes'),
    '--runInBand, warm': on(inBand, 'stock'),
  };
  await warmUp(contenders);
  const warm = await inTurn(contenders);
  printTimes(warm);
  against('warm speed against --runInBand', ...Object.values(warm), warmTarget);
  print('warm peak memory', `${Math.round(medianOf(warm['lanes, warm'], 'MB'))} MB`);

  const { restored, untouched } = await inTurn({
    restored: on(lanes, 'lanes', () => touchSources(folder)),
    untouched: on(lanes, 'lanes'),
  });
  against('time with a restored cache against warm', untouched, restored, { atMost: 1.1 });
}

module.exports = { compareCaches };
