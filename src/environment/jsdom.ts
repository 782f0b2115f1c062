import type { TestEnvironment as JsdomEnvironment } from 'jest-environment-jsdom';
import { requirePeer } from '../support/peer';
import { withLanes } from './index';

export const TestEnvironment: typeof JsdomEnvironment = withLanes(
  requirePeer<typeof import('jest-environment-jsdom')>(
    'jest-environment-jsdom',
    'jest-runner-lanes/environment/jsdom',
  ).TestEnvironment,
);

export default TestEnvironment;
