/** Set on the real `process` while the runner runs a file, so that `withLanes` stands back. */
export const UNDER_RUNNER = Symbol.for('jest-runner-lanes.running');
