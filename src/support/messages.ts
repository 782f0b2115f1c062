import { framesOf } from './errors';

/** A problem that the user can fix. Jest prints `stack`, so it holds none of our frames. */
export class LanesError extends Error {
  override name = 'LanesError';

  constructor(message: string, cause?: unknown) {
    super(message);
    this.stack = [`jest-lanes: ${message}`, ...framesOf(cause)].join('\n');
  }
}

/** Jest's reporter wraps `process.stderr`, so this never garbles its live status. */
export function warn(message: string): void {
  process.stderr.write(`jest-lanes: ${message}\n`);
}

export function warnUnredirected(holder: string, command: string): void {
  warn(
    `${holder} started "${command}", whose ports are not redirected, so it may share one with another holder. ` +
      "If it uses them, give it its port through the resource's env.",
  );
}
