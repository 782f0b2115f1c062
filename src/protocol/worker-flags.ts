/** The V8 flags of a worker process. */

/** A file's modules live exactly as long as the file, so a young generation that grows only copies them more often. */
const HEAP = ['--min-semi-space-size=16', '--max-semi-space-size=16'];
/** Optimised code goes with its file's context, so it pays off only for a function that is very hot. */
const OPTIMISER = ['--invocation-count-for-maglev=4000', '--invocation-count-for-turbofan=30000'];
/** With those two, V8 refuses the bytecode that comes with Node's own modules. That costs some 80 ms. */
const MIN_FILES_FOR_OPTIMISER = 3;
/** Another version of V8 may not know these flags, and would refuse to start. */
const NODE_VERSIONS = /^(24|25|26)\./;
const SAME_CONCERN = /semi[-_]space|invocation[-_]count|jitless/;

/** Adds our flags, unless the user has given flags for the same settings. */
export function withWorkerFlags(execArgv: readonly string[], filesPerWorker: number): string[] {
  const isChosen = SAME_CONCERN.test(`${execArgv} ${process.env.NODE_OPTIONS}`);
  if (isChosen || !NODE_VERSIONS.test(process.versions.node)) return [...execArgv];
  return [...HEAP, ...(filesPerWorker >= MIN_FILES_FOR_OPTIMISER ? OPTIMISER : []), ...execArgv];
}

/** Removes our flags, so that neither a test nor a process that it forks sees them. */
export function withoutWorkerFlags(execArgv: readonly string[]): string[] {
  const ours = [[...HEAP, ...OPTIMISER], HEAP].find((flags) =>
    flags.every((flag, index) => execArgv[index] === flag),
  );
  return execArgv.slice(ours?.length);
}
