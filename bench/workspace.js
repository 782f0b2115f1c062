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

const MODULES = {
  30: path.join(__dirname, '..', 'node_modules'),
  30.4: path.join(__dirname, '..', 'fixtures', 'jest-30.4', 'node_modules'),
  29: path.join(__dirname, '..', 'fixtures', 'jest-29', 'node_modules'),
  packages: path.join(__dirname, 'packages', 'node_modules'),
};

/**
 * Lends `use` a function that times one whole Jest command on the suite, and one that times any
 * other Node command there. A failed run throws.
 */
function withSuite(suite, use) {
  const { files, jest: jestConfig, isConfigured = true, hasPackages, version = 30 } = suite;
  const project = {
    'package.json': JSON.stringify({ jest: { cacheDirectory: '<rootDir>/.cache', ...jestConfig } }),
    ...(isConfigured && {
      'jest-lanes.config.js': 'module.exports = JSON.parse(process.env.LANES_CONFIG);',
    }),
    ...files,
  };
  const nested = Object.entries(project).map(([name, content]) => [`project/${name}`, content]);
  return withFolder(Object.fromEntries(nested), (outer) => {
    const inside = (name) => path.join(outer, 'project', name);
    fs.symlinkSync(MODULES[version], path.join(outer, 'node_modules'), 'junction');
    if (hasPackages) fs.symlinkSync(MODULES.packages, inside('node_modules'), 'junction');

    async function node(args, env) {
      const start = performance.now();
      const output = await promisify(execFile)(process.execPath, args, {
        cwd: inside('.'),
        env: { ...process.env, ...suite.env, ...env },
        maxBuffer: Infinity,
      });
      return { ...output, ms: performance.now() - start };
    }

    async function jest(args, { lanes = {}, cold = false, env } = {}) {
      if (cold) fs.rmSync(inside('.cache'), { recursive: true, force: true });
      const { ms, stdout, stderr } = await node(
        [path.join(MODULES[version], 'jest', 'bin', 'jest.js'), '--json', ...args],
        { ...env, LANES_CONFIG: JSON.stringify({ ...lanes, locks: { dir: inside('.locks') } }) },
      );
      const trace = lanes.report?.trace && JSON.parse(fs.readFileSync(inside(lanes.report.trace)));
      return { ms, stderr, trace, results: JSON.parse(stdout) };
    }

    return use(jest, node, inside('.'));
  });
}

const onLanes = (workers) => ['--runner=lanes', `-w=${workers}`];

/** The time that follows `words` in the runner's summary, in ms. */
function timeAfter(words, summary) {
  const [, number, unit] = new RegExp(`${words} ([\\d.]+) (ms|s)`).exec(summary) ?? [];
  return number && Number(number) * (unit === 's' ? 1000 : 1);
}

module.exports = { MODULES, onLanes, timeAfter, withFolder, withSuite };
