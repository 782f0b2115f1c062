// The applications in fixtures/apps, before and after one `discover --write --slots 4`.
const { execFile } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { promisify } = require('node:util');
const { copyApp } = require('../fixtures/apps/copy');
const { figure, inTurn, print, printTimes, speedUp, warmUp } = require('./measure');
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
    const sideBySide = async (contenders) => {
      await warmUp(contenders);
      const results = await inTurn(contenders);
      printTimes(results);
      return results;
    };
    try {
      const before = await sideBySide({
        discover: () => node(CLI, 'discover'),
        '--runInBand': inBand,
      });
      figure('time of a recording', speedUp(before['--runInBand'], before.discover), 'x', {
        atMost: 1.15,
      });

      const { stdout } = await node(CLI, 'discover', '--write', '--slots=4', '--json');
      const { command } = JSON.parse(stdout);
      print('it says to run', command);
      const after = await sideBySide({
        lanes: () => node(JEST, ...command.split(' ').slice(2)),
        '--runInBand': inBand,
      });
      figure('speed against --runInBand', speedUp(after.lanes, after['--runInBand']), 'x', {
        atLeast: 2,
      });
    } finally {
      await stop();
    }
  });
}

module.exports = { helpdesk: () => measureApp('helpdesk'), bookshop: () => measureApp('bookshop') };
