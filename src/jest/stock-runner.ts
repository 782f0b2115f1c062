import { checkJestVersion, requireFromRunner } from './installation';

checkJestVersion();

export const { EmittingTestRunner } =
  requireFromRunner<typeof import('jest-runner')>('jest-runner');
