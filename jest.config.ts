import type { Config } from 'jest';

const config: Config = {
  runner: 'lanes',
  roots: ['<rootDir>/test'],
  // The tests carry no types, so they are only transpiled.
  transform: {
    '\\.ts$': [
      'ts-jest',
      {
        diagnostics: false,
        tsconfig: { isolatedModules: true, module: 'commonjs', moduleResolution: 'node10' },
      },
    ],
  },
  setupFilesAfterEnv: ['<rootDir>/test/support/clean-up.ts'],
  testSequencer: '<rootDir>/test/support/sequencer.js',
  // Most tests wait for other processes, so there are more workers than a small machine has cores.
  maxWorkers: 4,
  testTimeout: 120_000,
  slowTestThreshold: 120,
};

module.exports = config;
