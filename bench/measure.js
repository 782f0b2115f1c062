const ROUNDS = Number(process.env.BENCH_ROUNDS ?? 5);

const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);

function median(numbers) {
  const sorted = numbers.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  return (sorted[Math.floor(middle)] + sorted[Math.ceil(middle)]) / 2;
}

/** Runs each contender once a round, with a different one first each time. Gives their results by name. */
async function inTurn(contenders, rounds = ROUNDS) {
  const names = Object.keys(contenders);
  const results = Object.fromEntries(names.map((name) => [name, []]));
  for (let round = 0; round < rounds; round++) {
    for (const index of names.keys()) {
      const name = names[(index + round) % names.length];
      results[name].push(await contenders[name]());
    }
  }
  return results;
}

/** Twice, since bytecode is kept from a cache's second run on. */
const warmUp = (contenders) => inTurn(contenders, 2);

async function medianOfMany(count, measure) {
  const values = [];
  for (let index = 0; index < count; index++) values.push(await measure(index));
  return median(values);
}

const medianOf = (runs, key = 'ms') => median(runs.map((run) => run[key]));

/** The median of each round's ratio, so that a machine whose speed drifts slows both sides alike. */
const speedUp = (runs, rivals, key = 'ms') =>
  median(runs.map((run, round) => rivals[round][key] / run[key]));

const duration = (ms) => (ms < 1000 ? `${ms.toPrecision(3)} ms` : `${(ms / 1000).toFixed(2)} s`);

function print(label, text) {
  console.log(`  ${label.padEnd(44)} ${text}`);
}

/** Prints a figure, and how it stands against its target: `{ atLeast }`, `{ atMost }` or neither. */
function figure(label, value, unit, { atLeast, atMost } = {}) {
  const shown = `${Number(value.toPrecision(3))}${unit}`;
  if (atLeast === undefined && atMost === undefined) return print(label, shown);
  const target = atLeast === undefined ? `at most ${atMost}` : `at least ${atLeast}`;
  const isMet = atLeast === undefined ? value <= atMost : value >= atLeast;
  print(label, `${shown.padEnd(10)} ${isMet ? 'meets' : 'MISSES'} ${target}${unit}`);
}

function printTimes(results) {
  for (const [name, runs] of Object.entries(results)) {
    const times = runs.map(({ ms }) => ms);
    const range = `${duration(Math.min(...times))} to ${duration(Math.max(...times))}`;
    print(name, `${duration(median(times)).padEnd(10)} ${range} in ${runs.length} runs`);
  }
}

module.exports = {
  ROUNDS,
  duration,
  figure,
  inTurn,
  median,
  medianOf,
  medianOfMany,
  print,
  printTimes,
  speedUp,
  sum,
  warmUp,
};
