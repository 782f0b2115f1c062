import { attempt } from './errors';

/** The working directory before any test changed it. */
export const startFolder = process.cwd();

let visitors = 0;
let testFolder: string | undefined;

/**
 * A process has only one working directory, so a test that has changed it finds it changed back
 * while `work` runs.
 */
export async function inStartFolder<T>(work: () => Promise<T>): Promise<T> {
  if (visitors++ === 0) testFolder = enter(startFolder);
  try {
    return await work();
  } finally {
    if (--visitors === 0 && testFolder !== undefined) enter(testFolder);
  }
}

/** Changes to the folder, and returns the one that it left, if any. */
function enter(folder: string): string | undefined {
  // A test may delete the folder that it is in.
  const left = attempt(() => process.cwd());
  if (left === folder) return undefined;
  attempt(() => process.chdir(folder));
  return left;
}
