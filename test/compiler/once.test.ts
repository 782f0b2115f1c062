import fs from 'node:fs';
import { PROBE, Project, VERSIONS } from '../support/project';

/** It is slow for as long as no other worker wants the same file, so that one is sure to come. */
const TRANSFORMER = `${PROBE} const nameOf = (path) => require('path').basename(path).split('.')[0];
  module.exports = {
    getCacheKey: (code, path) => (mark('want', nameOf(path)), code + path),
    process(code, path) {
      mark('compile', nameOf(path));
      while (seen('want', nameOf(path)) < 2) freeze(10);
      freeze(100);
      if (process.env.TROUBLE === 'error') throw new Error('does not compile');
      if (process.env.TROUBLE === 'death' && seen('compile') === 1) process.kill(process.pid, 'SIGKILL');
      return { code };
    },
  };`;

function create(version, extension, env = {}) {
  const load = extension === 'js' ? "require('./shared.js');" : "import './shared.mjs';";
  const content = `${load} test('it', () => {});`;
  return new Project(
    {
      'transformer.js': TRANSFORMER,
      [`shared.${extension}`]: '',
      [`a.test.${extension}`]: content,
      [`b.test.${extension}`]: content,
    },
    {
      version,
      jest: { testRegex: 'test\\.m?js$', transform: { 'shared\\.m?js$': './transformer.js' } },
      env: { NODE_OPTIONS: '--experimental-vm-modules', ...env },
    },
  );
}

const marksIn = (project) =>
  fs.readdirSync(project.path('.cache'), { recursive: true }).filter((n) => /compiling$/.test(n));

describe.each(VERSIONS)('on Jest %s', (version) => {
  test.each(['js', 'mjs'])('two workers that need one .%s file compile it once', async (type) => {
    const project = create(version, type);
    await project.pass(['-w2']);
    expect([project.story(/compile/), marksIn(project)]).toEqual([['compile shared'], []]);
  });
});

test('a worker that waited for a file that does not compile gets its own error', async () => {
  const project = create(undefined, 'js', { TROUBLE: 'error' });
  const { messages } = await project.jest(['-w2']);
  for (const name of ['a', 'b']) expect(messages[name]).toContain('does not compile');
  expect(marksIn(project)).toEqual([]);
});

test('a worker takes over from one that died while it compiled', async () => {
  const project = create(undefined, 'js', { TROUBLE: 'death' });
  const { outcomes } = await project.jest(['-w2']);
  expect(Object.values(outcomes)).toContain('passed');
  expect(marksIn(project)).toEqual([]);
});
