import { lazy } from '../support/lazy';
import type { Kind } from './kind';

/** Each kind of resource, by its folder. Of two that could widen a lane, the first does. */
export const KINDS = {
  postgres: (): Kind => require('./postgres/kind').kind,
  mysql: (): Kind => require('./mysql/kind').kind,
  redis: (): Kind => require('./redis/kind').kind,
  path: (): Kind => require('./path/kind').kind,
  port: (): Kind => require('./port/kind').kind,
};

export const allKinds = lazy(() => Object.values(KINDS).map((load) => load()));

/** Whether a client is telling its server that it closes. */
export function isGoodbye(data: unknown): boolean {
  const isShort = (typeof data === 'string' || Buffer.isBuffer(data)) && data.length < 16;
  const text = isShort && String(data).toLowerCase();
  return isShort && allKinds().some(({ goodbye }) => goodbye === text);
}
