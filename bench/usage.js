// Also loaded into each process of a measured run, where it writes down what that process used.
const fs = require('node:fs');
const path = require('node:path');

/** In kB. On Linux, `maxRSS` starts at the size that the parent had when it forked. */
function ownPeak() {
  if (process.platform !== 'linux') return process.resourceUsage().maxRSS;
  return Number(/VmHWM:\s+(\d+)/.exec(fs.readFileSync('/proc/self/status', 'utf8'))[1]);
}

const log = process.env.BENCH_USAGE_LOG;
if (log) {
  const write = () => {
    const { user, system } = process.cpuUsage();
    const used = { pid: process.pid, kB: ownPeak(), cpuMs: (user + system) / 1000 };
    fs.appendFileSync(log, `${JSON.stringify(used)}\n`);
  };
  process.on('exit', write);
  // The runner kills its compilers, which have been idle for a while by then.
  setInterval(write, 200).unref();
}

/** Adds the peaks and the processor time of all of a run's Node processes to its result. `run` takes the variables to set. */
function withUsage(run) {
  const { sum } = require('./measure');
  return require('./workspace').withFolder({}, async (dir) => {
    const BENCH_USAGE_LOG = path.join(dir, 'usage');
    const result = await run({
      BENCH_USAGE_LOG,
      NODE_OPTIONS: `--require ${JSON.stringify(__filename)}`,
    });
    const lines = fs.readFileSync(BENCH_USAGE_LOG, 'utf8').trim().split('\n').map(JSON.parse);
    const used = [...new Map(lines.map((line) => [line.pid, line])).values()];
    return {
      ...result,
      MB: sum(used.map(({ kB }) => kB)) / 1024,
      cpuMs: sum(used.map(({ cpuMs }) => cpuMs)),
    };
  });
}

module.exports = { ownPeak, withUsage };
