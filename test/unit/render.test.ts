import { render } from '../../src/discover/render';

const counts = { passed: 1, retried: 0, failed: 0 };
const proof = {
  ...{ holds: true, workers: 2, baselineWorkers: 1, ms: 6400, inBandMs: 6300 },
  ...{ counts: { inBand: counts, parallel: counts }, flaky: [], nowPassing: [], steppedBack: [] },
};
const renderWith = (more) =>
  render(
    { proof, resources: [], incomplete: [], changes: [], stepsLeft: [], bound: {}, ...more },
    { wrote: true },
  );

test.each([
  [6.3 / 6.4, 'Running in parallel does not help here: it is about as fast as before'],
  [0.94, 'Running in parallel does not help here: it is slower, at 0.94x the speed'],
  [0.52, 'Running in parallel does not help here: it is slower, at 0.5x the speed'],
  [1.08, 'Running in parallel does not help here: it is only 1.08x as fast'],
  [1.96, 'The suite is 2.0x as fast'],
])('a speed of %d reads "%s"', (speed, text) => {
  expect(renderWith({ speed, gains: speed >= 1.1 })).toContain(text);
});

test('--force is offered only where more cores would give the gain that is missing', () => {
  const isOffered = (gains, gainsOnMoreCores) =>
    /run: .* discover .*--force/.test(renderWith({ speed: 1, gains, gainsOnMoreCores }));
  expect([isOffered(false, true), isOffered(false, false), isOffered(true, true)]).toEqual([
    true,
    false,
    false,
  ]);
});
