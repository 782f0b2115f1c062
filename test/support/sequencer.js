const Sequencer = require('@jest/test-sequencer').default;

/** Jest starts large files first. These are small and slow, and would run alone at the end. */
const SLOW =
  /(mysql|mariadb|postgres|apps|demo|demo-postgres|releases|conformance|conformance-servers|differential|stress-runs|macos|discover-script)\.test\.ts$/;

module.exports = class extends Sequencer {
  async sort(tests) {
    const sorted = await super.sort(tests);
    return sorted.sort((a, b) => SLOW.test(b.path) - SLOW.test(a.path));
  }
};
