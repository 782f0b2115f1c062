// Both tiers, which `npm run test:all` runs.

/**
 * The quick tier has to stay under three minutes on two cores, with its install. It has the unit
 * tests, and the black-box tests of each main feature that need no server.
 */
const QUICK = [
  'unit/*',
  'cli/{discover-write,list,status-and-exec}',
  'compiler/once',
  'reports/{summary,timeline,trace}',
  'resources/conformance',
  'runner/{child-runner,debug,environment,imports,lanes,plugins,test-locks,worker-flags}',
  '{demo,jest-seam,sequencer}',
].map((glob) => `**/test/${glob}.test.ts`);

const tier = {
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
};

module.exports = {
  projects: [
    { ...tier, displayName: 'quick', testMatch: QUICK },
    {
      ...tier,
      displayName: 'rest',
      testMatch: ['**/*.test.ts', ...QUICK.map((glob) => `!${glob}`)],
      globalSetup: '<rootDir>/test/support/check-programs.js',
    },
  ],
  reporters: ['default', '<rootDir>/test/support/skipped-reporter.js'],
  testSequencer: '<rootDir>/test/support/sequencer.js',
  // Most tests wait for other processes, so there are more workers than a small machine has cores.
  maxWorkers: 4,
  testTimeout: 120_000,
  slowTestThreshold: 120,
};
