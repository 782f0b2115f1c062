import fs from 'node:fs';
import path from 'node:path';
import { config, file, PROBE, Project, VERSIONS } from '../support/project';

// Nothing is kept before Node 22.10.
const test = require('node:module').flushCompileCache ? global.test : global.test.skip;
const ONE_WORKER = ['-w1', '--workerIdleMemoryLimit=16GB'];
const LONG = `\n// ${'-'.repeat(1000)}`;

/** Marks each of the project's modules whose bytecode V8 has taken. */
const SPY = `${PROBE}
  const vm = require('node:vm');
  vm.Script = new Proxy(vm.Script, {
    construct(Script, [text, options]) {
      const script = new Script(text, options);
      const name = ['inside', 'outside'].find((each) => options?.filename === require.resolve('./' + each));
      if (name && script.cachedDataRejected === false) mark('reused', name);
      return script;
    },
  });`;

const create = (contents = {}, version = VERSIONS[0]) =>
  new Project(
    {
      '.spy.js': SPY,
      '.cache/jest-lanes-code/from-an-earlier-run': '',
      'inside.js': `module.exports = () => 'a';${LONG}`,
      'outside.js': `module.exports = class extends require('jest-environment-node').TestEnvironment {
        async setup() { await super.setup(); this.global.outside = 'a'; }
      };${LONG}`,
      'a.test.js': file('', "mark('saw', require('./inside')() + outside);"),
      ...contents,
    },
    {
      version,
      jest: { testEnvironment: './outside.js' },
      env: { NODE_OPTIONS: '--require ./.spy.js', NODE_COMPILE_CACHE: undefined },
    },
  );

/** What happened in one more run. */
async function run(project, args = ONE_WORKER) {
  fs.rmSync(project.path('markers.log'), { force: true });
  await project.pass(args);
  return project.story().sort();
}

const folderOf = (project) => project.path('.cache', 'jest-lanes-code');
const storedIn = (project) =>
  fs
    .readdirSync(folderOf(project), { recursive: true })
    .map((name) => path.join(folderOf(project), name))
    .filter((each) => fs.statSync(each).isFile() && !each.endsWith('earlier-run'));

// Node keeps the code of what is outside the sandbox by itself.
const ALL_REUSED = ['reused inside', 'saw aa'];

test.each(VERSIONS)('on Jest %s, a run starts with the bytecode of the last', async (version) => {
  const project = create({}, version);
  expect(await run(project)).toEqual(['saw aa']);
  expect(await run(project)).toEqual(ALL_REUSED);
  await run(project, ['-i']);
  expect(await run(project, ['-i'])).toEqual(['reused inside', 'saw aa']);
});

test('an edit that keeps the length of a module is seen', async () => {
  const project = create();
  await run(project);
  for (const name of ['inside.js', 'outside.js']) {
    project.write({ [name]: project.read(name).replace("'a'", "'b'") });
  }
  expect(await run(project)).toEqual(['saw bb']);
});

test.each([
  ['cut short', (content) => content.subarray(0, 20)],
  ['damaged', (content) => content.fill(0xff, Math.floor(content.length / 2))],
])('bytecode that is %s is made anew', async (_, spoil) => {
  const project = create();
  await run(project);
  for (const each of storedIn(project)) fs.writeFileSync(each, spoil(fs.readFileSync(each)));
  expect(await run(project)).toEqual(['saw aa']);
  expect(await run(project)).toEqual(ALL_REUSED);
});

test('a cache that may not outlast its first run gets no bytecode', async () => {
  const project = create();
  fs.rmSync(project.path('.cache'), { recursive: true });
  await run(project);
  expect(storedIn(project)).toEqual([]);
  await run(project);
  expect(await run(project)).toEqual(ALL_REUSED);
});

test('a folder that cannot be written fails nothing', async () => {
  const project = create();
  await run(project);
  const inner = fs.readdirSync(folderOf(project)).find((name) => name.startsWith(process.version));
  for (const folder of [path.join(folderOf(project), inner), folderOf(project)]) {
    fs.rmSync(folder, { recursive: true });
    fs.writeFileSync(folder, 'a file');
    expect(await run(project)).toEqual(['saw aa']);
  }
});

test.each([
  ['--no-cache', {}, ['--no-cache']],
  ['moduleCache: false', config('{ moduleCache: false }'), []],
  ['v8 coverage', {}, ['--coverage', '--coverageProvider=v8']],
])('nothing is kept with %s', async (_, contents, args) => {
  const project = create(contents);
  await run(project, [...ONE_WORKER, ...args]);
  expect(storedIn(project)).toEqual([]);
});

test("a test's spies see no reading or writing of bytecode, even if they stay on", async () => {
  const spying = `for (const [module, names] of [['fs', ['openSync', 'readSync', 'mkdirSync', 'writeFileSync']], ['crypto', ['createHash']]]) {
      for (const key of names) {
        const real = require(module)[key];
        require(module)[key] = (...args) => {
          const { stack } = new Error();
          if (/code-cache/.test(stack) && !/probe/.test(stack)) process.stderr.write('spied on ' + key);
          return real(...args);
        };
      }
    }
    require('./inside');`;
  const project = create({ 'a.test.js': file('', spying) });
  for (const story of [[], ['reused inside']]) {
    expect((await project.pass(['-i'])).stderr).not.toContain('spied on');
    expect(project.story()).toEqual(story);
  }
});

test("a preloaded hook on Node's compiler still sees each module's own text", async () => {
  const hook = `const { prototype } = require('node:module');
    const compile = prototype._compile;
    prototype._compile = function (code, ...rest) {
      return compile.call(this, code.replace("outside = 'a'", "outside = 'b'"), ...rest);
    };`;
  expect(await run(create({ '.spy.js': hook }))).toEqual(['saw ab']);
});

test('--enable-source-maps still finds the map of a module outside the sandbox', async () => {
  const map = btoa(JSON.stringify({ version: 3, sources: ['b'], names: [], mappings: 'AAAA' }));
  const project = create();
  const source = "require('node:module').findSourceMap(__filename).payload.sources[0].at(-1)";
  project.write({
    'outside.js': `${project.read('outside.js').replace("'a'", source)}\n//# sourceMappingURL=data:application/json;base64,${map}`,
  });
  project.env.NODE_OPTIONS = '--enable-source-maps';
  expect(await run(project)).toEqual(['saw ab']);
});
