// Reading declarations and scheduling, with no test run. Each measurement has a fresh process.
const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { figure, inTurn, medianOf, printTimes } = require('./measure');
const { many } = require('./suites');
const { withFolder } = require('./workspace');

const RESOURCES = 100;
const WORKERS = 8;
const BODY = "test('adds', () => {\n  expect(add(1, 2)).toBe(3); // small numbers\n});\n".repeat(
  40,
);

/** Of ten files, four write, one writes two resources, two read, and three claim nothing. */
function header(index) {
  const name = (offset) => `r${(Math.floor(index / 10) + offset) % RESOURCES}`;
  const kind = index % 10;
  if (kind < 4) return `/** @resource ${name(kind)} */`;
  if (kind < 5) return `/** @resource ${name(0)}, ${name(1 + (index % 7))} */`;
  return kind < 7 ? `/** @resource-read ${name(kind)} */` : '';
}

const filesOf = (count) =>
  many(count, (index) => [`${index}.test.js`, `${header(index)}\n${BODY}`]);

async function plan(dir) {
  const start = performance.now();
  const { declareWithoutRun } = require('../dist/claims/declare');
  const { loadSettings } = require('../dist/config/load');
  const { replay } = require('../dist/schedule/replay');
  const files = fs
    .readdirSync(dir)
    .map((name) => ({ path: path.join(dir, name), projectRoot: dir }));
  const declarations = await declareWithoutRun(files, await loadSettings({ rootDir: dir }));
  const jobs = declarations.map(({ claims, isolated }, index) => ({
    claims,
    isolated,
    preload: false,
    cost: 100 + ((index * 37) % 900),
    loadMs: 50,
    measured: true,
  }));
  replay(jobs, { workers: WORKERS, capacityOf: () => 1 });
  const megabytes = process.resourceUsage().maxRSS / 1024;
  console.log(JSON.stringify({ ms: performance.now() - start, megabytes }));
}

function scale() {
  const measure = (dir) => JSON.parse(execFileSync(process.execPath, [__filename, dir]));
  return withFolder(filesOf(1000), (small) =>
    withFolder(filesOf(10_000), async (large) => {
      const results = await inTurn({
        '1,000 files': () => measure(small),
        '10,000 files': () => measure(large),
      });
      const [few, all] = Object.values(results);
      printTimes(results);
      figure('time for 10,000 files', medianOf(all) / 1000, ' s', { atMost: 2 });
      figure('peak memory of the whole process', medianOf(all, 'megabytes'), ' MB', {
        atMost: 100,
      });
      figure('cost against 1,000 files', medianOf(all) / medianOf(few), 'x', { atMost: 12 });
    }),
  );
}

if (require.main === module) plan(process.argv[2]);

module.exports = { scale };
