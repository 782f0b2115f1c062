// The applications in fixtures/apps, before and after one `discover --write --slots 4`.
const { execFile } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { promisify } = require('node:util');
const { copyApp } = require('../fixtures/apps/copy');
const { compareCaches } = require('./caches');
const { figure } = require('./measure');
const { MODULES, withFolder } = require('./workspace');

const JEST = path.join(MODULES[30], 'jest', 'bin', 'jest.js');
const CLI = path.join(MODULES[30], 'jest-runner-lanes', 'dist', 'cli', 'main.js');

function measureApp(name) {
  return withFolder({}, async (outer) => {
    const cwd = path.join(outer, name);
    fs.symlinkSync(MODULES[30], path.join(outer, 'node_modules'), 'junction');
    const { stop } = await copyApp(name, cwd);
    // The application's own .env file names its database.
    const env = { ...process.env, DATABASE_URL: undefined, TMPDIR: outer };
    const node = async (args, more) => {
      const start = performance.now();
      const options = { cwd, env: { ...env, ...more } };
      const { stdout } = await promisify(execFile)(process.execPath, args, options);
      return { stdout, ms: performance.now() - start };
    };
    const lanes = (args, more) => node([JEST, '--forceExit', ...args], more);
    const inBand = (args = [], more) => lanes(['--runner=jest-runner', '-i', ...args], more);
    try {
      const before = { cold: await inBand(), warm: await inBand() };
      const discovery = await node([CLI, 'discover', '--write', '--slots=4']);
      console.log(discovery.stdout);
      // Its own cache is always cold, since the runner is part of each key.
      for (const [cache, { ms }] of Object.entries(before)) {
        figure(`time of discover against ${cache} --runInBand`, discovery.ms / ms, 'x', {
          atMost: 3,
        });
      }

      await compareCaches(cwd, { lanes, inBand }, { atLeast: 2 });
    } finally {
      await stop();
    }
  });
}

module.exports = { helpdesk: () => measureApp('helpdesk'), bookshop: () => measureApp('bookshop') };
