import type { TestEnvironment as NodeEnvironment } from 'jest-environment-node';
import { requireFromRunner } from '../jest/installation';
import { withLanes } from './index';

export const TestEnvironment: typeof NodeEnvironment = withLanes(
  requireFromRunner<typeof import('jest-environment-node')>('jest-environment-node')
    .TestEnvironment,
);

export default TestEnvironment;
