import { join, sep } from 'node:path';
import { inspect } from 'node:util';
import { debug } from './debug';

export const OWN_FOLDER = join(__dirname, '..') + sep;

/** The parts of an error that survive a trip to another process. */
export interface PlainError {
  message: string;
  stack: string | null | undefined;
  code?: unknown;
  type?: string;
  blame?: unknown;
}

// No `instanceof`: an error may belong to another realm.
function fieldOf(error: unknown, field: string): unknown {
  return typeof error === 'object' && error !== null ? Reflect.get(error, field) : undefined;
}

export function framesOf(error: unknown): string[] {
  const stack = fieldOf(error, 'stack');
  return typeof stack === 'string' ? stack.split('\n').filter((line) => /^\s+at /.test(line)) : [];
}

/** Takes this package's frames out of the stacks of an error and those within it. */
export function withoutOwnFrames(error: unknown): unknown {
  const isOwn = (line: string): boolean => /^\s+at /.test(line) && line.includes(OWN_FOLDER);
  const errors = new Set([error]);
  for (const each of errors) {
    const [stack, inner] = [fieldOf(each, 'stack'), fieldOf(each, 'errors')];
    if (typeof stack !== 'string' || !stack.includes(OWN_FOLDER)) continue;
    Reflect.set(
      each as object,
      'stack',
      stack
        .split('\n')
        .filter((line) => !isOwn(line))
        .join('\n'),
    );
    for (const part of [fieldOf(each, 'cause'), ...(Array.isArray(inner) ? inner : [])]) {
      errors.add(part);
    }
  }
  return error;
}

export function codeOf(error: unknown): string | undefined {
  const code = fieldOf(error, 'code');
  return typeof code === 'string' ? code : undefined;
}

export function messageOf(error: unknown): string {
  if (typeof error === 'string') return error;
  const message = fieldOf(error, 'message');
  // A refused connection to several addresses is an AggregateError with only a code.
  return typeof message === 'string' && message !== ''
    ? message
    : (codeOf(error) ?? inspect(error));
}

export function toPlainError(error: unknown): PlainError {
  const stack = fieldOf(error, 'stack');
  const type = fieldOf(error, 'type');
  const blame = fieldOf(error, 'blame');
  const message = fieldOf(error, 'message');
  return {
    message: typeof message === 'string' ? message : messageOf(error),
    stack: typeof stack === 'string' ? stack : undefined,
    code: codeOf(error),
    type: typeof type === 'string' ? type : undefined,
    ...(blame !== undefined && { blame }),
  };
}

export function fromPlainError(plain: PlainError): Error {
  return Object.assign(new Error(plain.message), plain);
}

/** An error that is safe to keep. A stack frame would keep its `this` alive, which may be a test's environment. */
export function errorWithoutFrames(message: string): Error {
  const { stackTraceLimit } = Error;
  Error.stackTraceLimit = 0;
  const error = new Error(message);
  Error.stackTraceLimit = stackTraceLimit;
  return error;
}

/** Returns undefined if `work` throws. Use it where a failure only means that there is nothing to get or to do. */
export function attempt<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch (error) {
    return dropError(error);
  }
}

/** Drops an error that the user need not see. The debug log still shows it. */
export function dropError(error: unknown): undefined {
  debug.error?.(`dropped: ${withoutQuotes(error)}`);
  return undefined;
}

/** For `catch`: drops the error, and gives this value instead. */
export function orElse<T>(value: T): (error: unknown) => T {
  return (error) => dropError(error) ?? value;
}

/** A server or a parser quotes its input, which may be a secret. The system quotes only paths. */
function withoutQuotes(error: unknown): string {
  const [line = ''] = messageOf(error).split('\n');
  const text = fieldOf(error, 'syscall') ? line : line.replace(/["'`].*/, '...');
  return text + (framesOf(error).find((frame) => frame.includes(OWN_FOLDER)) ?? '');
}
