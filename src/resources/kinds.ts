import { lazy } from '../support/lazy';
import type { Kind, KindWithCopies } from './kind';

/** Each kind of resource, by its folder. If two could give a lane slots, the first one does. */
export const KINDS = {
  postgres: (): typeof import('./postgres/kind').kind => require('./postgres/kind').kind,
  mysql: (): typeof import('./mysql/kind').kind => require('./mysql/kind').kind,
  redis: (): typeof import('./redis/kind').kind => require('./redis/kind').kind,
  mongodb: (): typeof import('./mongodb/kind').kind => require('./mongodb/kind').kind,
  rabbitmq: (): typeof import('./rabbitmq/kind').kind => require('./rabbitmq/kind').kind,
  path: (): typeof import('./path/kind').kind => require('./path/kind').kind,
  port: (): typeof import('./port/kind').kind => require('./port/kind').kind,
};

type Kinds = { [Name in keyof typeof KINDS]: ReturnType<(typeof KINDS)[Name]> };

/** What a resource's `type` may be. */
export type TypeName = {
  [Name in keyof Kinds]: Kinds[Name] extends KindWithCopies ? Name : never;
}[keyof Kinds];

/** The options of all those kinds together. Inferring from parameters turns the union into an intersection. */
export type OptionsOfKinds = {
  [Name in TypeName]: (options: ReturnType<Kinds[Name]['options']>) => void;
}[TypeName] extends (options: infer All) => void
  ? All
  : never;

export function kindOf(type: string | undefined): Kind | undefined {
  return KINDS[type as keyof typeof KINDS]?.();
}

export const allKinds = lazy((): Kind[] => Object.values(KINDS).map((load) => load()));

const LOWER_CASE = 0x20;
const goodbyes = lazy(() => allKinds().flatMap(({ goodbye }) => goodbye ?? []));

/**
 * Whether a client is telling its server that it is closing. This runs for each write, so it avoids
 * making a string where it can.
 */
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
