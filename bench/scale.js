// Reading declarations and scheduling, with no test run. Each measurement has a fresh process.
const { execFileSync } = require('node:child_process');
const { figure, inTurn, medianOf, printTimes } = require('./measure');
const { many } = require('./suites');
const { withFolder } = require('./workspace');

const RESOURCES = 100;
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

function scale() {
  const measure = (dir) =>
    JSON.parse(execFileSync(process.execPath, [require.resolve('./plan'), dir]));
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

module.exports = { scale };
