// The quick tier, which `npm test` runs. It needs only Node and git.
const { projects, ...run } = require('./jest.all.config');

// Older versions of Jest are installed only for `npm run test:all`.
process.env.LANES_TEST_JEST ??= '30';

module.exports = { ...run, projects: projects.slice(0, 1) };
