// The core on Windows Node under Wine, which `npm run test:windows` runs.
const { projects, ...run } = require('./jest.config');

module.exports = {
  ...run,
  projects: [{ ...projects[0], displayName: 'windows', testMatch: ['**/*.wine.ts'] }],
};
