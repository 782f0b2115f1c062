/**
 * What a worker process gives V8. A file's modules live exactly as long as the file, so a young
 * generation that grows only copies them more often. And optimised code goes with its file's context,
 * so it pays off only for a function that is very hot.
 */
const FLAGS = [
  '--min-semi-space-size=16',
  '--max-semi-space-size=16',
  '--invocation-count-for-maglev=4000',
  '--invocation-count-for-turbofan=30000',
];
/** Another V8 may not know them, and would refuse to start. */
const NODE_VERSIONS = /^(24|25|26)\./;
const SAME_CONCERN = /semi[-_]space|invocation[-_]count|jitless/;

/** The user's own word on these matters stands. */
export function withWorkerFlags(execArgv: readonly string[]): string[] {
  const isChosen = SAME_CONCERN.test(`${execArgv} ${process.env.NODE_OPTIONS}`);
  return [...(NODE_VERSIONS.test(process.versions.node) && !isChosen ? FLAGS : []), ...execArgv];
}

/** So that neither a test nor a process that it forks finds them. */
export function withoutWorkerFlags(execArgv: readonly string[]): string[] {
  return execArgv.slice(FLAGS.every((flag, index) => execArgv[index] === flag) ? FLAGS.length : 0);
}
