import { isAbsolute } from 'node:path';
import { fileOf, placeOf, siteToShow } from '../../support/call-sites';

/** Where something was opened or set. */
export class Site {
  /** Whether it was the file's own code, where the stack tells. */
  readonly isOwn: boolean | undefined;
  /** `path:line`, once it is located. */
  place: string | undefined;
  /** It keeps the sandbox alive, so it is dropped once the place is known. */
  #call: NodeJS.CallSite | undefined;

  constructor(calls: readonly NodeJS.CallSite[]) {
    this.isOwn = isOwnBy(calls);
    this.#call = siteToShow(calls);
  }

  /** Has to come before the environment's teardown, which takes the source maps away. */
  locate(isNeeded: boolean): void {
    if (this.#call && isNeeded) this.place = placeOf(this.#call);
    this.#call = undefined;
  }
}

/**
 * A module that is also loaded outside the sandbox may be working for either side, except during an
 * environment's `setup`.
 */
function isOwnBy(calls: readonly NodeJS.CallSite[]): boolean | undefined {
  const isOutside = (call: NodeJS.CallSite | undefined): boolean =>
    !isAbsolute(fileOf(call)) || fileOf(call) in require.cache;
  const caller = calls.find((call) => !/^node:(internal\/)?(net|_?tls|http2)/.test(fileOf(call)));
  if (!isOutside(caller)) return true;
  const isInSetUp = calls.some(
    (call) =>
      call.getFunctionName() === 'setup' && !fileOf(call).startsWith('node:') && isOutside(call),
  );
  return isInSetUp ? false : undefined;
}
