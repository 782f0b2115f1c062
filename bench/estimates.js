// Follows the summary's advice, and compares its estimate with the run that results.
const { ROUNDS, duration, figure, median, print } = require('./measure');
const { fourLanes, fourSlots, slowToLoad } = require('./suites');
const { onLanes, timeAfter, withSuite } = require('./workspace');

/** The workers and the config that the summary asks for. */
function followed(summary, workers) {
  const [, advice] = /With (.*) it would take/.exec(summary) ?? [];
  if (!advice) throw new Error(`The summary gave no advice:\n${summary}`);
  const [, resource, key, value] = /^resources\.(.*)\.(\w+): (.*)/.exec(advice) ?? [];
  return resource
    ? { advice, workers, lanes: { resources: { [resource]: { [key]: JSON.parse(value) } } } }
    : { advice, workers: Number(advice.split('=')[1]), lanes: {} };
}

/** The suite starts with no config, so that there is something to advise. */
function check(suite, workers) {
  return withSuite(suite, async (jest) => {
    await jest(onLanes(workers));
    const errors = [];
    for (let round = 0; round < Math.min(ROUNDS, 3); round++) {
      const { stderr } = await jest(onLanes(workers));
      const next = followed(stderr, workers);
      const second = await jest(onLanes(next.workers), { lanes: next.lanes });
      const [estimated, real] = [timeAfter('about', stderr), timeAfter('Lanes:', second.stderr)];
      print(next.advice, `estimated ${duration(estimated)}, took ${duration(real)}`);
      errors.push((100 * Math.abs(estimated - real)) / real);
    }
    figure('error of the estimate', median(errors), '%', { atMost: 20 });
  });
}

module.exports = {
  async estimates() {
    await check(fourSlots, 4);
    await check(fourLanes, 2);
    await check(slowToLoad, 2);
  },
};
