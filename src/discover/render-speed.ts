/** The first lines that `discover --write` prints: how the run compares with the script as it was. */
import { formatDuration, plural } from '../support/text';
import { discoverCommandLine, givenArgsWith } from './commands';
import type { Outcome } from './outcome';
import type { Counts } from './prove/compare';
import type { Proof } from './prove/prover';

/** Two runs of the same thing differ by this much. */
const NOISE = 0.05;

/** `script` is for `--script`, in the command that it may advise. */
export function renderSpeed(outcome: Outcome, force: boolean, script: string | undefined): string {
  const { proof, gains, gainsOnMoreCores, bound } = outcome;
  const offersForce = gainsOnMoreCores && !gains && !force;
  const steps = proof?.steppedBack.join(', and ');
  return [
    renderVerdict(outcome, force),
    proof && renderTimes(proof),
    bound.text,
    offersForce &&
      `The tests would be faster on more cores. If your CI has them, run: ${discoverCommandLine(givenArgsWith(script, '--force'))}`,
    steps && `The tests pass with ${steps}.`,
  ]
    .filter(Boolean)
    .join('\n');
}

function renderVerdict({ proof, speed, coldSpeed, gains }: Outcome, force: boolean): string {
  const cold = coldSpeed ? ` With a cold cache, as in CI, expect about ${times(coldSpeed)}.` : '';
  const gain = `${times(speed)} as fast.${cold}`;
  const consequence = force
    ? 'but --force makes the edits anyway'
    : 'so your scripts are not changed';
  if (!proof) {
    const expected = gains
      ? `Expect it to be ${gain}`
      : `Expect it to be no faster, ${consequence}.`;
    return `It has not been run in parallel yet. ${expected}`;
  }
  return gains
    ? `The suite is ${gain}`
    : `Running in parallel does not help here: it is ${withoutGain(speed)}, ${consequence}.`;
}

function withoutGain(speed: number): string {
  if (Math.abs(speed - 1) < NOISE) return 'about as fast as before';
  return speed < 1 ? `slower, at ${times(speed)} the speed` : `only ${times(speed)} as fast`;
}

/** Near 1, a single decimal would make a small difference look like a gain or a loss. */
function times(factor: number): string {
  return `${factor.toFixed(Math.abs(factor - 1) < 0.1 ? 2 : 1)}x`;
}

function renderTimes(proof: Proof): string {
  const { inBandMs = 0, counts, isAgainstStock, baselineWorkers, flaky, nowPassing } = proof;
  const inBand = isAgainstStock ? "With Jest's default runner in band" : 'In band';
  const before = baselineWorkers > 1 ? `Before these edits, on ${baselineWorkers} workers` : inBand;
  const exceptions = [
    flaky.length > 0 && 'the flaky tests',
    nowPassing.length > 0 &&
      `${plural(nowPassing.length, 'file')} that failed only ${baselineWorkers > 1 ? 'before' : 'in band'}`,
  ].filter(Boolean);
  return (
    `${before}, the suite took ${formatDuration(inBandMs)} (${renderCounts(counts.inBand)}). ` +
    `On ${plural(proof.workers, 'worker')} it took ${formatDuration(proof.ms)} (${renderCounts(counts.parallel)}), ` +
    `with the same results${exceptions.length > 0 ? ` but for ${exceptions.join(' and ')}` : ''}.`
  );
}

function renderCounts({ passed, retried, failed }: Counts): string {
  const more = [retried > 0 && `${retried} more on a retry`, failed > 0 && `${failed} failed`];
  return [`${passed} passed`, ...more].filter(Boolean).join(', ');
}
