import fs from 'node:fs';
import path from 'node:path';
import { freePort } from '../../fixtures/free-port';
import { paste } from '../support/discover';
import { startsOfErrors } from '../support/errors';
import { examples, PAGES, readPage } from '../support/manual';
import { file, files, passed, Project, rival, ROOT } from '../support/project';

test.each(PAGES)('the links of %s lead somewhere', (page) => {
  const anchorsOf = (target) =>
    [...readPage(target).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const broken = [...readPage(page).matchAll(/\]\((?!https:)([^)]*)\)/g)]
    .map(([, link]) => link)
    .filter((link) => {
      const [name, anchor] = link.split('#');
      const target = name ? path.join(path.dirname(page), name) : page;
      return (
        !fs.existsSync(path.join(ROOT, target)) || (anchor && !anchorsOf(target).includes(anchor))
      );
    });
  expect(broken).toEqual([]);
});

test("the README's example gives a lane", async () => {
  const project = new Project(examples('README.md', 'Setting it up by hand'), { jest: false });
  expect((await project.pass()).stderr).toContain('db  1 file');
});

test('the troubleshooting page has the start of each error', () => {
  const [page, starts] = [readPage('docs/guides/troubleshooting.md'), startsOfErrors()];
  expect(starts.length).toBeGreaterThan(50);
  expect(starts.filter((start) => !page.includes(start))).toEqual([]);
});

test('no command in the manual lets npx install a package', () => {
  expect(PAGES.filter((page) => /npx jest-(runner-)?lanes/.test(readPage(page)))).toEqual([]);
});

test('the tutorial works when it is followed to the letter', async () => {
  const port = await freePort();
  const project = new Project({}, { jest: false });
  const page = readPage('docs/guides/tutorial.md').replaceAll('4000', port);
  let output = '';
  for (const [, language, text] of page.matchAll(/^```(\w+)\n([^]*?)^```/gm)) {
    if (language === 'js') project.write({ [/\/\/ (.*)/.exec(text)[1]]: text });
    // The packages are there already, and whether the run is faster depends on this machine's load.
    const commands = text.replace(/^npm install.*/m, '').replace('--write', '--write --force');
    if (language === 'sh') output += passed(await paste(project, `set -e\n${commands}`)).stderr;
  }
  expect(output).toMatch(new RegExp(`port-${port} +4 files, .* over 4 slots`));
  expect(JSON.parse(project.read('package.json')).scripts.test).toBe('jest --runInBand');
});

test.each([
  ['discover', 'What it finds'],
  ['migrating', 'From `--runInBand`'],
  ['claims', 'Catching a missing claim'],
  ['claims', 'Leaks'],
  ['files', 'Files and folders'],
  ['mongodb', 'MongoDB'],
  ['rabbitmq', 'RabbitMQ'],
  ['redis', 'Redis'],
])('the guide on %s shows a valid config under "%s"', async (page, heading) => {
  const project = new Project({
    ...examples(`docs/guides/${page}.md`, heading),
    'a.test.js': file(),
  });
  expect(passed(await project.cli(['list'])).stdout).toContain('No claim: 1 file');
});

test('the config reference shows a valid config', async () => {
  const project = new Project({
    ...examples('docs/reference/config.md', 'Config'),
    'a.int.test.ts': file(),
  });
  expect(passed(await project.cli(['list'])).stdout).toContain('db: 1 file');
});

test('moving from jest-serial-runner keeps its files apart', async () => {
  const project = new Project(
    {
      ...examples('docs/guides/migrating.md', 'From `jest-serial-runner`'),
      'a.int.test.js': rival(),
      'b.int.test.js': file('', "await span(name, () => meet('both', 2).then(() => linger()));"),
      'c.unit.test.js': file('', "await meet('both', 2);"),
    },
    { jest: false },
  );
  await project.pass(['-w3', '--no-cache']);
  expect(project.peak()).toBe(1);
});

describe('locks in a file', () => {
  const billing = examples('docs/reference/test-locks.md', '`locked` and `useResource`');
  const { 'environment.js': environment, ...ready } = examples(
    'docs/guides/other-runners.md',
    '`withLanes`',
  );

  test.each([
    ['this runner', {}, {}],
    ['the ready environment', ready, false],
    [
      'withLanes',
      { 'environment.js': environment },
      { runner: undefined, testEnvironment: './environment.js' },
    ],
  ])('under %s', async (_, contents, jest) => {
    const { results } = await new Project({ ...billing, ...contents }, { jest }).pass();
    expect(results.numPassedTests).toBe(3);
  });
});

test('a child runner filters by its own argument', async () => {
  const inGroup = (group) => file(`/** @group ${group} */`);
  const contents = { 'a.test.js': inGroup('unit'), 'b.test.js': inGroup('slow') };
  const project = new Project(
    { ...examples('docs/guides/other-runners.md', '`childRunner`'), ...contents },
    { jest: false },
  );
  expect((await project.pass(['--group=unit'])).outcomes).toEqual({ a: 'passed' });
});

test('the CI page shards a lane, and records timings on request', async () => {
  const project = new Project(
    {
      ...examples('docs/guides/ci.md', 'Shards'),
      ...examples('docs/guides/ci.md', 'Timings'),
      ...files('db', 4, file('// @resource db')),
    },
    { jest: false },
  );
  expect((await project.pass(['--shard=1/2'])).results.numPassedTests).toBe(2);
  expect(fs.existsSync(project.path('lanes-timings.json'))).toBe(false);
  await project.pass([], { env: { UPDATE_TIMINGS: '1' } });
  expect(Object.keys(JSON.parse(project.read('lanes-timings.json')).files)).toHaveLength(4);
});
