const path = require('node:path');

/** Names each test that this version of Node, or this user, cannot run. Jest only counts them. */
module.exports = class {
  constructor({ testNamePattern }) {
    this.pattern = new RegExp(testNamePattern ?? '', 'i');
  }

  onRunComplete(_, { testResults }) {
    for (const { testFilePath, testResults: tests } of testResults) {
      for (const { fullName, status } of tests) {
        if (status !== 'pending' || !this.pattern.test(fullName)) continue;
        const file = path.relative('.', testFilePath);
        process.stderr.write(`Skipped on Node ${process.version}: ${file}: ${fullName}\n`);
      }
    }
  }
};
