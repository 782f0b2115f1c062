/** What a worker process gives V8. */

/** A file's modules live exactly as long as the file, so a young generation that grows only copies them more often. */
const HEAP = ['--min-semi-space-size=16', '--max-semi-space-size=16'];
/** Optimised code goes with its file's context, so it pays off only for a function that is very hot. */
const OPTIMISER = ['--invocation-count-for-maglev=4000', '--invocation-count-for-turbofan=30000'];
/** With those two, V8 refuses the bytecode that comes with Node's own modules. That costs some 80 ms. */
const MIN_FILES_FOR_OPTIMISER = 3;
/** Another V8 may not know them, and would refuse to start. */
const NODE_VERSIONS = /^(24|25|26)\./;
const SAME_CONCERN = /semi[-_]space|invocation[-_]count|jitless/;

/** The user's own word on these matters stands. */
export function withWorkerFlags(execArgv: readonly string[], filesPerWorker: number): string[] {
  const isChosen = SAME_CONCERN.test(`${execArgv} ${process.env.NODE_OPTIONS}`);
  if (isChosen || !NODE_VERSIONS.test(process.versions.node)) return [...execArgv];
  return [...HEAP, ...(filesPerWorker >= MIN_FILES_FOR_OPTIMISER ? OPTIMISER : []), ...execArgv];
}

/** So that neither a test nor a process that it forks finds them. */
export function withoutWorkerFlags(execArgv: readonly string[]): string[] {
  const ours = [[...HEAP, ...OPTIMISER], HEAP].find((flags) =>
    flags.every((flag, index) => execArgv[index] === flag),
  );
  return execArgv.slice(ours?.length);
}
