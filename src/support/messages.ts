import { framesOf } from './errors';
import { withoutPasswords } from './passwords';

/** Which choice in the config a failure comes from, so that `discover` can take it back. */
export interface Blame {
  cause: 'preload' | 'no claim' | 'slot' | 'original' | 'cut';
  resources: readonly string[];
}

/** A problem that the user can fix. Jest prints `stack`, so it holds none of our frames. */
export class LanesError extends Error {
  override name = 'LanesError';
  declare blame?: Blame;

  constructor(message: string, cause?: unknown) {
    super(withoutPasswords(message));
    this.stack = [`jest-lanes: ${this.message}`, ...framesOf(cause)].join('\n');
  }

  blaming(blame: Blame): this {
    return Object.assign(this, { blame });
  }
}

/** Jest's reporter wraps `process.stderr`, so this never garbles its live status. */
export function warn(message: string): void {
  process.stderr.write(`jest-lanes: ${withoutPasswords(message)}\n`);
}

const warned = new Set<string>();

export function warnOnce(message: string): void {
  if (!warned.has(message)) warn(message);
  warned.add(message);
}
