import { availableParallelism } from 'node:os';
import { config, file, files, passed, PROBE, Project, rival, VERSIONS } from '../support/project';
import { eventually } from '../support/resources';

describe.each(VERSIONS)('on Jest %s', (version) => {
  test('lanes run beside each other and beside other files, each one file at a time', async () => {
    const body = "await span(name, async () => { await meet('all', 4); await sleep(40); });";
    const project = new Project(
      {
        ...files('db', 2, file('/** @resource db */', body)),
        'db3.lane-db.test.js': file('', body),
        'int/db4.test.js': file('', body),
        'seq1.serial.test.js': file('', body),
        'seq2.test.js': file('// @sequential', body),
        ...files('unit', 2, file('', body)),
        'jest-lanes.config.json': { resources: { db: { match: ['int/**'] } } },
      },
      { version },
    );
    await project.pass(['-w4']);
    expect([project.peak(/^db/), project.peak(/^seq/), project.peak()]).toEqual([1, 1, 4]);
    expect(project.peak(/./, ({ worker }) => worker)).toBe(1);
    expect([...new Set(project.markers('begin').map(({ worker }) => worker))].sort()).toEqual([
      '1',
      '2',
      '3',
      '4',
    ]);
  });

  test('readers share, and writers, files with two claims and isolated files do not', async () => {
    const project = new Project(
      {
        ...files(
          'read',
          2,
          file('// @resource-read db', "await span(name, () => meet('readers', 2));"),
        ),
        'write.test.js': rival('// @resource db', /write|both/),
        'both.test.js': rival('// @resource db, redis', /write|both/),
        'redis.test.js': file('// @resource redis'),
        'alone.isolated.test.js': file('', 'await span(name, () => sleep(300));'),
        'unit.test.js': file(),
      },
      { version },
    );
    await project.pass(['-w4']);
    for (const pair of [/read1|write|both/, /read2|write|both/, /both|redis/]) {
      expect(project.peak(pair)).toBe(1);
    }
    expect(project.story(/begin|end/).slice(0, 2)).toEqual(['begin alone', 'end alone']);
  });

  test.each([['-w3'], ['--runInBand']])(
    'with %s each file finds its slot, which no later file sees',
    async (mode) => {
      const rendezvous = mode === '-w3' ? "() => meet('slots', 2)" : 'undefined';
      const project = new Project(
        {
          ...files('db', 4, file('// @resource my-db', `await span(name, ${rendezvous});`)),
          'unit1.test.js': file(
            '',
            `await span(name); ${mode === '-w3' ? "await until('begin', 'unit2');" : ''}`,
          ),
          'unit2.test.js': file(),
          ...config(
            "{ resources: { 'My-DB': { capacity: 2, env: ({ slot }) => ({ PROBE_VALUE: slot * 10 }) } } }",
          ),
        },
        { version },
      );
      await project.pass([mode]);
      const envOf = (prefix) =>
        project
          .markers('begin')
          .filter(({ name }) => name.startsWith(prefix))
          .map(({ env }) => env);
      for (const env of envOf('db')) {
        expect(env).toEqual({
          JEST_LANES_MY_DB_SLOT: expect.stringMatching(/^[12]$/),
          PROBE_VALUE: `${env.JEST_LANES_MY_DB_SLOT}0`,
        });
      }
      expect(project.peak(/^db/, ({ env }) => env.JEST_LANES_MY_DB_SLOT)).toBe(1);
      expect(envOf('unit')).toEqual([{}, {}]);
    },
  );

  test('a lane spans projects, and a claim lasts from setup files to environment teardown', async () => {
    const shared = {
      runner: 'lanes',
      transform: {},
      setupFiles: ['../begin.js'],
      testEnvironment: '../environment.js',
    };
    const project = new Project(
      {
        'begin.js': `${PROBE} mark('begin', 'db');`,
        'environment.js': `${PROBE} module.exports = class extends require('jest-environment-node').TestEnvironment {
          async teardown() { await linger(); mark('end', 'db'); await super.teardown(); } };`,
        'one/jest-lanes.config.json': { resources: { db: { match: '*.test.js' } } },
        'one/a.test.js': file('', ''),
        'one/b.test.js': file('', ''),
        'two/c.test.js': file('// @resource db', ''),
      },
      {
        version,
        jest: {
          projects: [
            { ...shared, rootDir: 'one' },
            { ...shared, rootDir: 'two' },
          ],
        },
      },
    );
    await project.pass(['-w3']);
    expect(project.story()).toEqual(Array(3).fill(['begin db', 'end db']).flat());
  });

  test('a worker that dies fails its own file only, and its lane goes on', async () => {
    const lane = (body) => file('// @resource db', `mark('try', name); ${body}`);
    const project = new Project(
      {
        'exits.test.js': lane('process.exit(1);'),
        'exitsOnce.test.js': lane("if (seen('try', name) === 1) process.exit(1);"),
        'killed.test.js': lane("process.kill(process.pid, 'SIGKILL'); await sleep(9000);"),
        'memory.test.js': lane('for (const all = []; ; ) all.push(new Array(1e6).fill(1));'),
        'bigint.test.js': lane('expect(1n).toBe(2n);'),
        'circular.test.js': lane('const a = {}; a.a = a; expect(a).toEqual({ f() {} });'),
        'fine.test.js': lane(''),
        ...files('unit', 2, file()),
      },
      { version, env: { NODE_OPTIONS: '--max-old-space-size=160' } },
    );
    const { outcomes, messages } = await project.jest(['-w2']);
    expect(
      Object.keys(outcomes)
        .filter((name) => outcomes[name] === 'passed')
        .sort(),
    ).toEqual(['exitsOnce', 'fine', 'unit1', 'unit2']);
    expect(messages).toMatchObject({
      exits: expect.stringContaining('4 child process exceptions'),
      killed: expect.stringContaining('signal=SIGKILL'),
      memory: expect.stringContaining('ran out of memory'),
      bigint: expect.stringContaining('Expected: 2n'),
      circular: expect.stringContaining('[Circular]'),
    });
    // The re-sends of a file follow each other, with no other file of the lane between them.
    const tries = project.markers('try').map(({ name }) => name);
    expect(tries.filter((name, index) => name !== tries[index - 1])).toHaveLength(7);
    expect(tries).toHaveLength(11);
    expect(project.markers().every(({ worker }) => worker === '1' || worker === '2')).toBe(true);
  });

  test('a bad pragma fails its file, and the others run', async () => {
    const project = new Project(
      {
        'bad.test.js': file('\n// @resource postgress'),
        'near.test.js': file('// @resouce postgres'),
        'jest-lanes.config.json': { strict: true, resources: { postgres: {} } },
      },
      { version },
    );
    const { outcomes, messages, stderr } = await project.jest(['-w2']);
    expect(outcomes).toEqual({ bad: 'failed', near: 'passed' });
    expect(messages.bad).toMatch(/bad\.test\.js:2.*"postgres"/);
    expect(stderr).toContain('near.test.js:1: "@resouce" was read as "@resource"');
    expect(project.story(/begin/)).toEqual(['begin near']);
  });
});

test('a bad config stops the run before any test', async () => {
  const project = new Project({
    'a.test.js': file(),
    'jest-lanes.config.json': { resources: { db: { capacity: -1 } } },
  });
  const { code, stderr } = await project.jest();
  expect(code).toBe(1);
  expect(stderr).toContain('resources.db.capacity: found -1, but it must be a whole number');
  expect(project.markers()).toEqual([]);
});

const SOURCE = "{ resources: { db: { env: () => ({ PROBE_VALUE: 'yes' }) } } }";
test.each([
  ['cjs', `\uFEFFmodule.exports = ${SOURCE}`],
  [
    'mjs',
    `import { defineConfig } from 'jest-runner-lanes';\nexport default defineConfig(${SOURCE})`,
  ],
  [
    'ts',
    `import { defineConfig, type LanesConfig } from 'jest-runner-lanes';\nconst config: LanesConfig = defineConfig(${SOURCE});\nexport default config;`,
  ],
  ['json', '{ "resources": { "db": { "env": { "PROBE_VALUE": "yes" } } } }'],
])('the config may be a .%s file', async (extension, source) => {
  const project = new Project({
    'a.test.js': file('// @resource db'),
    [`jest-lanes.config.${extension}`]: source,
  });
  await project.pass();
  expect(project.markers('begin')[0].env.PROBE_VALUE).toBe('yes');
});

test('options may be given inline', async () => {
  const project = new Project(
    { 'a.test.js': file('// @resource db') },
    { version: '30', jest: { runner: ['lanes', { strict: true }] } },
  );
  expect((await project.jest()).messages.a).toContain('`strict` is on');
});

test("Jest's guess that a fast suite belongs in band stands, unless lanes clearly save time", async () => {
  const project = new Project({
    ...files('a', 8, file('// @resource db')),
    'jest-lanes.config.json': { resources: { db: { capacity: 4 } } },
    'sequencer.js': `module.exports = class extends require('@jest/test-sequencer').default {
      sort(tests) { return tests.map((test) => Object.assign(test, { duration: Number(process.env.DURATION) })); } };`,
  });
  const runsInParent = async (DURATION) => {
    const run = project.startJest(['-w4', '--testSequencer=./sequencer.js'], { env: { DURATION } });
    await run.done;
    return project.markers('begin').at(-1).pid === run.child.pid;
  };
  expect([await runsInParent('100'), await runsInParent('900')]).toEqual([true, false]);
});

test('a run with no claim and no config loads no library but emittery', async () => {
  const project = new Project(
    {
      ...files('unit', 2, file()),
      'spy.cjs': `process.on('exit', () => require('./probe').mark('loaded', 'modules', {
        paths: Object.keys(require.cache).filter((path) => path.includes('jest-runner-lanes'))
          .flatMap((path) => require.cache[path].children.map(({ id }) => id)),
      }));`,
    },
    { env: { JEST_LANES_LOCK_DIR: '' } },
  );
  passed(await project.node(['--require', './spy.cjs', project.jestBin, '-w2']).done);
  const paths = project.markers('loaded').flatMap((marker) => marker.paths);
  const loaded = Object.keys(require('../../package.json').dependencies).filter((name) =>
    paths.some((path) => path.split(/[\\/]/).includes(name)),
  );
  expect(loaded).toEqual(['emittery']);
});

test('as the testRunner, it says to set runner', async () => {
  const jest = { runner: undefined, testRunner: 'jest-runner-lanes' };
  const { messages } = await new Project({ 'a.test.js': file() }, { jest }).jest();
  expect(messages.a).toContain("remove testRunner and set runner: 'lanes'");
});

test.each([
  ['28.1.3', 1],
  ['29.6.4', 0],
  ['31.0.0', 0],
])('on Jest %s it names the versions that it needs', async (version, code) => {
  const project = new Project({
    'a.test.js': file(),
    'pose.js': `require('jest-runner/package.json').version = '${version}';`,
  });
  expect(await project.jest([], { env: { NODE_OPTIONS: '--require ./pose.js' } })).toMatchObject({
    code,
    stderr: expect.stringContaining(
      `This is Jest ${version}, and jest-runner-lanes needs Jest 29.7 or 30`,
    ),
  });
});

test.each([{}, { runner: 'jest-runner', testEnvironment: 'jest-runner-lanes/environment/node' }])(
  '--collectTests takes no lock and prepares no slot, with %j',
  async (jest) => {
    const hooks = ['setup', 'reset', 'teardown'].map(
      (name) => `${name}: () => mark('${name}', 'db')`,
    );
    const project = new Project(
      {
        'a.test.js': "// @resource db\ntest('on ' + process.env.DB, () => {});",
        ...config(`{ resources: { db: { env: { DB: 'db{slot}' }, ${hooks} } } }`),
      },
      { version: '30', jest, env: { JEST_LANES_LOCK_TIMEOUT: '500' } },
    );
    await project.hold('db');
    const before = project.story();
    expect((await project.pass(['--collectTests'])).stdout).toContain('on db1');
    expect(project.story()).toEqual(before);
  },
);

test.each(
  [
    [
      'js',
      (value) => `module.exports = { resources: { db: { env: { PROBE_VALUE: ${value} } } } };`,
      "require('./value')",
    ],
    ['mjs', (value) => `export default { resources: { db: { env: { PROBE_VALUE: ${value} } } } };`],
    [
      'ts',
      (value) =>
        `export default { resources: { db: { env: { PROBE_VALUE: ${value} as number } } } };`,
    ],
  ].map(([extension, source, helper]) => ({ extension, source, helper })),
)('in watch mode an edit to a .$extension config counts', async ({ extension, source, helper }) => {
  const name = `jest-lanes.config.${extension}`;
  const project = new Project({
    'a.test.js': file('// @resource db'),
    'value.js': 'module.exports = 1;',
    [name]: source(helper ?? 1),
  });
  const run = project.watch(['-i']);
  const ranWith = (value) =>
    eventually(() => project.markers('begin').some(({ env }) => env.PROBE_VALUE === value));
  await ranWith('1');
  await run.says('Ran all test suites');
  project.write(helper ? { 'value.js': 'module.exports = 22;' } : { [name]: source(22) });
  expect(await ranWith('22')).toBe(true);
});

test('two names that are nearly alike get one warning', async () => {
  const project = new Project({
    ...files('a', 2, file('// @resource database')),
    'b.test.js': file('// @resource databse'),
  });
  expect((await project.pass()).stderr.match(/.*are two lanes/g)).toEqual([
    'jest-lanes: "databse" and "database" are two lanes',
  ]);
});

test('a TypeScript config may import an entity with decorators, by a path alias', async () => {
  const project = new Project(
    {
      'tsconfig.json': {
        compilerOptions: {
          target: 'es2021',
          experimentalDecorators: true,
          emitDecoratorMetadata: true,
          baseUrl: '.',
          paths: { '@app/*': ['src/*'] },
        },
      },
      'src/column.ts': `export const types: string[] = [];
      Object.assign(Reflect, { metadata: (_: string, type: Function) => () => void types.push(type.name) });
      export const Column = () => (target: object, key: string) => {};`,
      'src/user.entity.ts':
        "import { Column } from '@app/column';\nexport class User {\n  @Column()\n  name!: string;\n}",
      'jest-lanes.config.ts': `import { types } from '@app/column';
      import { User } from '@app/user.entity';
      export default { resources: { db: { env: { PROBE_VALUE: User.name + ' ' + types } } } };`,
      'a.test.js': file('// @resource db'),
    },
    { version: '30' },
  );
  await project.pass();
  expect(project.markers('begin')[0].env.PROBE_VALUE).toBe('User String');

  project.write({
    'tsconfig.json': { extends: './absent.json' },
    'jest-lanes.config.ts': 'export default {};',
  });
  await project.pass();
});

test('minWorkers lifts a limit of all cores, and no number on the command line', async () => {
  const count = availableParallelism() + 1;
  const project = new Project(
    {
      ...config(`{ minWorkers: ${count} }`),
      ...files(
        'a',
        count,
        file('', `await (process.env.MEET ? meet('all', ${count}) : span(name));`),
      ),
    },
    { jest: { maxWorkers: '100%' } },
  );
  await project.pass(['--no-cache', `-w${count - 1}`]);
  expect(new Set(project.markers('begin').map(({ pid }) => pid)).size).toBeLessThan(count);
  await project.pass(['--no-cache'], { env: { MEET: '1' } });
});

test('a glob that matches no file is named, and one whose files this run leaves out is not', async () => {
  const project = new Project({
    ...config("{ resources: { db: { match: ['b.test.js', 'tset/**'] } } }"),
    ...{ 'a.test.js': file(), 'b.test.js': file() },
  });
  const { stderr } = await project.pass(['a.test']);
  expect(stderr.match(/"\S+"(?= matches no file)/g)).toEqual(['"tset/**"']);
});
