const { execFile } = require('node:child_process');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { promisify } = require('node:util');

/** Lends `use` a temporary folder with these files in it. */
async function withFolder(files, use) {
  const dir = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'lanes-bench-')));
  try {
    for (const [name, content] of Object.entries(files)) {
      fs.mkdirSync(path.dirname(path.join(dir, name)), { recursive: true });
      fs.writeFileSync(path.join(dir, name), content);
    }
    return await use(dir);
  } finally {
    fs.rmSync(dir, { recursive: true, force: true });
  }
}

/** Lends `use` a function that times one whole Jest command on the suite. A failed run throws. */
function withSuite({ files, jest: jestConfig = {}, isConfigured = true }, use) {
  const project = {
    'package.json': JSON.stringify({ jest: { cacheDirectory: '<rootDir>/.cache', ...jestConfig } }),
    ...(isConfigured && {
      'jest-lanes.config.js': 'module.exports = JSON.parse(process.env.LANES_CONFIG);',
    }),
    ...files,
  };
  return withFolder(project, (dir) => {
    const inside = (name) => path.join(dir, name);
    fs.symlinkSync(path.join(__dirname, '..', 'node_modules'), inside('node_modules'), 'junction');

    return use(async (args, { lanes = {}, cold = false } = {}) => {
      if (cold) fs.rmSync(inside('.cache'), { recursive: true, force: true });
      const config = { ...lanes, locks: { dir: inside('.locks') } };
      const env = { ...process.env, LANES_CONFIG: JSON.stringify(config) };
      const start = performance.now();
      const { stdout, stderr } = await promisify(execFile)(
        process.execPath,
        [require.resolve('jest/bin/jest'), '--json', ...args],
        { cwd: dir, env, maxBuffer: Infinity },
      );
      const ms = performance.now() - start;
      const trace = lanes.report?.trace && JSON.parse(fs.readFileSync(inside(lanes.report.trace)));
      return { ms, stderr, trace, results: JSON.parse(stdout) };
    });
  });
}

const onLanes = (workers) => ['--runner=lanes', `-w=${workers}`];

/** The time that follows `words` in the runner's summary, in ms. */
function timeAfter(words, summary) {
  const [, number, unit] = new RegExp(`${words} ([\\d.]+) (ms|s)`).exec(summary) ?? [];
  return number && Number(number) * (unit === 's' ? 1000 : 1);
}

module.exports = { onLanes, timeAfter, withFolder, withSuite };
