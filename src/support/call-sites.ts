import { isAbsolute } from 'node:path';
import { OWN_FOLDER } from './errors';
import { packageOf } from './paths';

const DEPTH = 40;

/** The calls that led here, innermost first, without those of this package. It reads no source map. */
export function callSites(): NodeJS.CallSite[] {
  const { prepareStackTrace, stackTraceLimit } = Error;
  const holder = { stack: [] as NodeJS.CallSite[] };
  Object.assign(Error, {
    prepareStackTrace: (_: Error, sites: unknown) => sites,
    stackTraceLimit: DEPTH,
  });
  try {
    Error.captureStackTrace(holder);
    return holder.stack.filter((site) => fileOf(site) && !fileOf(site).startsWith(OWN_FOLDER));
  } finally {
    Object.assign(Error, { prepareStackTrace, stackTraceLimit });
  }
}

export function fileOf(site: NodeJS.CallSite | undefined): string {
  return site?.getFileName() ?? '';
}

/** The innermost call in the project's own code, or else in a package. */
export function siteToShow(sites: readonly NodeJS.CallSite[]): NodeJS.CallSite | undefined {
  const inFiles = sites.filter((site) => isAbsolute(fileOf(site)));
  return inFiles.find((site) => !packageOf(fileOf(site))) ?? inFiles[0];
}

/** `path:line`, through the source maps that are installed now. */
export function placeOf(site: NodeJS.CallSite): string {
  const frame = String(Error.prepareStackTrace?.(new Error(), [site]));
  const mapped = /at (?:async )?(?:.*? \()?(.+:\d+):\d+\)?\s*$/.exec(frame)?.[1];
  return mapped ?? `${fileOf(site)}:${site.getLineNumber()}`;
}
