import { cpus } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { sum } from './collections';

const REST_MS = 150;

/** Gives the share of this machine's cores that any process has used since, from 0 to 1. */
export function measureLoad(): () => number {
  const before = ticks();
  return () => {
    const now = ticks();
    // A sandbox may show no cores at all.
    return (now.busy - before.busy) / Math.max(1, now.all - before.all);
  };
}

/** Measures the machine's load while this process does nothing. */
export function loadAtRest(): Promise<number> {
  return sleep(REST_MS).then(measureLoad());
}

function ticks(): { busy: number; all: number } {
  const times = cpus().map((core) => core.times);
  const busy = sum(times.map(({ user, nice, sys, irq }) => user + nice + sys + irq));
  return { busy, all: busy + sum(times.map(({ idle }) => idle)) };
}
