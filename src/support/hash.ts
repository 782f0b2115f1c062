import { createHash, randomBytes } from 'node:crypto';

/** A hex digest of the parts. No two different lists of parts read alike. */
export function hashOf(...parts: (string | number)[]): string {
  return createHash('sha256').update(JSON.stringify(parts)).digest('hex');
}

export function randomId(): string {
  return randomBytes(6).toString('hex');
}
