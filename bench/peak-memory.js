// Also loaded into each process of a measured run, where it writes down that process's peak.
const fs = require('node:fs');
const path = require('node:path');

/** In kB. On Linux, `maxRSS` starts at the size that the parent had when it forked. */
function ownPeak() {
  if (process.platform !== 'linux') return process.resourceUsage().maxRSS;
  return Number(/VmHWM:\s+(\d+)/.exec(fs.readFileSync('/proc/self/status', 'utf8'))[1]);
}

const log = process.env.BENCH_MEMORY_LOG;
if (log) process.on('exit', () => fs.appendFileSync(log, `${ownPeak()}\n`));

/** The peaks of all of a run's Node processes, added up, in MB. `run` takes the variables to set. */
function withPeakMemory(run) {
  return require('./workspace').withFolder({}, async (dir) => {
    const BENCH_MEMORY_LOG = path.join(dir, 'peaks');
    await run({ BENCH_MEMORY_LOG, NODE_OPTIONS: `--require ${JSON.stringify(__filename)}` });
    const kilobytes = fs.readFileSync(BENCH_MEMORY_LOG, 'utf8').split('\n').map(Number);
    return require('./measure').sum(kilobytes) / 1024;
  });
}

module.exports = { ownPeak, withPeakMemory };
