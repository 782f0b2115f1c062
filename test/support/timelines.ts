// Made-up runs with round times, for the reports.
let count = 0;

/** Files that run one after the other on one worker. */
export function inTurn(
  length,
  { resource, ms, loadMs = 0, cpuMs = 0, worker = 1, from: start = 0, ...rest },
) {
  return Array.from({ length }, (_, index) => {
    const [from, to] = [start + index * ms, start + (index + 1) * ms];
    const testPath = rest.testPath ?? `/project/file-${++count}.test.js`;
    const claims = resource ? [{ resource, mode: 'write' }] : [];
    return {
      testPath,
      worker,
      status: 'passed',
      claims,
      isolated: false,
      preload: false,
      from,
      loadedAt: from + loadMs,
      to,
      cpuMs,
      waits: [],
      parkedMs: 0,
      holds: claims.map((claim) => ({ ...claim, slot: 1, testPath, from, to })),
      ...rest,
    };
  });
}

export function timelineOf(workers, files) {
  return {
    from: 0,
    to: Math.max(...files.map(({ to }) => to)),
    workers,
    maxWorkers: workers,
    inBand: false,
    sharesProcess: false,
    files: files.toSorted((a, b) => a.from - b.from),
  };
}
