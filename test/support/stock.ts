import fs from 'node:fs';
import { PROBE } from './project';

export const REPORTER = `${PROBE} const of = (test) => require('node:path').basename(test.path);
    module.exports = class {
      onTestFileStart(test) { mark('file-start', of(test)); }
      onTestCaseStart(test, { fullName }) { mark('case-start ' + fullName, of(test)); }
      onTestCaseResult(test, { fullName, status }) { mark('case-result ' + fullName + ' ' + status, of(test)); }
      onTestFileResult(test, result) { mark('file-result ' + (result.console ?? []).map(({ message }) => message), of(test)); }
    };`;

/** Frames inside Jest and Node differ between a worker and Jest's process. Ours would stay in. */
const INNER_FRAME =
  /\n\s+at (?!.*jest-runner-lanes).*(node_modules[\\/](@?jest|emittery)|node:|\(<anonymous>\)).*/g;

/** What is left of a thrown value that is no error after Jest's worker has formatted it. */
const LOST_VALUE = /thrown: (Object|String) \{[^}]*"type": "Error",\s+\}/;

/** Jest's worker also spells out the message of such a value, a letter on each line. */
const SPELLED_OUT = /\n +("\d+": "."|"stack": null),/g;

/** Without times, pids and inner frames. */
export function comparable(seen) {
  const json = JSON.stringify(seen, (key, value) => {
    if (/^(startTime|endTime|duration|startAt)$/.test(key)) return undefined;
    return typeof value === 'string'
      ? value
          .replace(INNER_FRAME, '')
          .replace(SPELLED_OUT, '')
          .replace(LOST_VALUE, 'thrown: a value')
          .replace(/\n+(?=\n +at )/g, '')
          .replace(/pid=\d+/, 'pid')
      : value;
  });
  return JSON.parse(json);
}

/** The project's own files, but for what running leaves behind. */
function sourcesOf(project) {
  const walk = (folder) =>
    fs
      .readdirSync(project.path(folder), { withFileTypes: true })
      .filter((entry) => !/^\.|^markers.log$/.test(entry.name) && !entry.isSymbolicLink())
      .flatMap((entry) => {
        const name = `${folder}/${entry.name}`;
        return entry.isDirectory() ? walk(name) : [[name, project.read(name)]];
      });
  return Object.fromEntries(walk('.'));
}

/** All that a user can see of a run, without what differs between any two runs. It undoes what the run wrote. */
export async function observe(project, args, { isCached = false, ...options } = {}) {
  const before = sourcesOf(project);
  const reporter = './reporter.js' in before ? ['--reporters=./reporter.js'] : [];
  const { code, results, stderr } = await project.jest(
    [`--cache=${isCached}`, '--ci=false', ...reporter, '--reporters=default', ...args],
    options,
  );
  if (!results) throw new Error(stderr);
  const events = {};
  for (const { name, event } of project.markers()) (events[name] ??= []).push(event);
  results.testResults.sort((a, b) => a.name.localeCompare(b.name));
  const written = Object.entries(sourcesOf(project)).filter(
    ([name, text]) => before[name] !== text,
  );
  for (const [name] of [...written, ['markers.log']]) {
    if (name in before) project.write({ [name]: before[name] });
    else fs.rmSync(project.path(name), { force: true });
  }
  return {
    code,
    results: comparable(results),
    events,
    written: Object.fromEntries(written),
    totals: stderr.match(/^(Tests|Test Suites|Snapshots):.*/gm),
  };
}

/** With `isCached`, on a cold cache and again on a warm one. */
export async function expectSameAsStock(project, args, options?) {
  const observeStock = () => observe(project, ['--runner=jest-runner', ...args], options);
  // With a debugger attached, stock Jest dies now and then without a word.
  const stock = await observeStock().catch(() => {
    fs.rmSync(project.path('markers.log'), { force: true });
    return observeStock();
  });
  expect(stock.results.numPassedTests).toBeGreaterThan(0);
  expect(await observe(project, args, options)).toEqual(stock);
  if (options?.isCached) expect(await observe(project, args, options)).toEqual(stock);
  return stock;
}
