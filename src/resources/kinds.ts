import { lazy } from '../support/lazy';
import type { Kind } from './kind';

/** Each kind of resource, by its folder. Of two that could widen a lane, the first does. */
export const KINDS = {
  postgres: (): Kind => require('./postgres/kind').kind,
  mysql: (): Kind => require('./mysql/kind').kind,
  redis: (): Kind => require('./redis/kind').kind,
  mongodb: (): Kind => require('./mongodb/kind').kind,
  path: (): Kind => require('./path/kind').kind,
  port: (): Kind => require('./port/kind').kind,
};

export function kindOf(type: string | undefined): Kind | undefined {
  return KINDS[type as keyof typeof KINDS]?.();
}

export const allKinds = lazy(() => Object.values(KINDS).map((load) => load()));

const LOWER_CASE = 0x20;
const goodbyes = lazy(() => allKinds().flatMap(({ goodbye }) => goodbye ?? []));

/** Whether a client is telling its server that it closes. It is asked at each write, so most make no text. */
export function isGoodbye(data: unknown): boolean {
  if (typeof data !== 'string' && !Buffer.isBuffer(data)) return false;
  const first = (typeof data === 'string' ? data.charCodeAt(0) : (data[0] ?? 0)) | LOWER_CASE;
  return goodbyes().some(
    (goodbye) =>
      goodbye.length === data.length &&
      (goodbye.charCodeAt(0) | LOWER_CASE) === first &&
      goodbye === String(data).toLowerCase(),
  );
}
