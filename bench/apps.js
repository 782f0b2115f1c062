// The applications in fixtures/apps, before and after one `discover --write --slots 4`.
const { execFile } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { promisify } = require('node:util');
const { copyApp } = require('../fixtures/apps/copy');
const { figure, inTurn, printTimes, speedUp, warmUp } = require('./measure');
const { MODULES, withFolder } = require('./workspace');

const JEST = path.join(MODULES[30], 'jest', 'bin', 'jest.js');
const CLI = path.join(MODULES[30], 'jest-runner-lanes', 'dist', 'cli', 'main.js');

function measureApp(name) {
  return withFolder({}, async (outer) => {
    const cwd = path.join(outer, name);
    fs.symlinkSync(MODULES[30], path.join(outer, 'node_modules'), 'junction');
    const stop = await copyApp(name, cwd);
    // The application's own .env file names its database.
    const env = { ...process.env, DATABASE_URL: undefined, TMPDIR: outer };
    const node = async (...args) => {
      const start = performance.now();
      const { stdout } = await promisify(execFile)(process.execPath, args, { cwd, env });
      return { stdout, ms: performance.now() - start };
    };
    const inBand = () => node(JEST, '--runner=jest-runner', '--runInBand', '--forceExit');
    try {
      const before = { cold: await inBand(), warm: await inBand() };
      const discovery = await node(CLI, 'discover', '--write', '--slots=4');
      console.log(discovery.stdout);
      // Its own cache is always cold, since the runner is part of each key.
      for (const [cache, { ms }] of Object.entries(before)) {
        figure(`time of discover against ${cache} --runInBand`, discovery.ms / ms, 'x', {
          atMost: 3,
        });
      }

      const contenders = { lanes: () => node(JEST, '--forceExit'), '--runInBand': inBand };
      await warmUp(contenders);
      const after = await inTurn(contenders);
      printTimes(after);
      figure('speed against --runInBand', speedUp(after.lanes, after['--runInBand']), 'x', {
        atLeast: 2,
      });
    } finally {
      await stop();
    }
  });
}

module.exports = { helpdesk: () => measureApp('helpdesk'), bookshop: () => measureApp('bookshop') };
