const { findProgram, howToInstall, PROGRAMS } = require('../../fixtures/programs');

/** Stops the run before it starts, rather than skip the tests that need a missing program. */
module.exports = () => {
  const missing = Object.keys(PROGRAMS).filter((name) => !findProgram(name));
  if (missing.length > 0) throw Object.assign(new Error(howToInstall(missing)), { stack: '' });
};
