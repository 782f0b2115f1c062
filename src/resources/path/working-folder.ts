import { pathIn } from '../../support/fs-calls';
import { intercept } from '../../support/patch';
import { changeProcesses } from '../../watch/children';
import { toCopy, toOriginal } from './users';

/** Has a process whose working folder is in an original work in the copy, from now on. */
export function redirectWorkingFolder(): void {
  const inCopy = (folder: unknown): string | undefined => {
    const path = pathIn(folder);
    return path && toCopy(path);
  };
  intercept(process, 'chdir', (chdir, [folder]) => chdir(inCopy(folder) ?? folder));
  intercept(process, 'cwd', (cwd) => toOriginal(cwd() as string));
  changeProcesses(({ cwd }) => {
    const own = inCopy(cwd);
    return own ? { cwd: own } : undefined;
  });
}
