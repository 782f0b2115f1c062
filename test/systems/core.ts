// What has to hold on every system. Tests end a process from inside that system, by its own pid.
import { freePort } from '../../fixtures/free-port';
import { listen } from '../support/discover';
import { usePostgres } from '../support/postgres';
import { config, file, files, passed, PROBE } from '../support/project';
import { startRedis } from '../support/redis';

/** Marks a beat until it is killed. */
export const BEAT = {
  'beat.js': `${PROBE} setInterval(() => mark('beat', ''), 20); setTimeout(process.exit, 100_000);`,
};
export const kill = (project, pid) => project.node(['-e', `process.kill(${pid}, 'SIGKILL')`]).done;

/** Fails if anything beats while it holds the resource. */
export const HEARS_NO_BEAT = file(
  '// @resource db',
  "const beats = seen('beat'); await sleep(400); expect(seen('beat')).toBe(beats);",
);

export function testCore(create, { findsGrandchildren }) {
  const postgres = usePostgres();

  test('a lane keeps its files apart, also from those of another run, and others run beside it', async () => {
    const project = create({
      ...files(
        'a',
        2,
        file(
          '// @resource db',
          "await span(name, () => until('meet', 'beside').then(() => linger()));",
        ),
      ),
      'b.test.js': file('// @resource db', 'await span(name, () => sleep(300));'),
      'unit.test.js': file('', "await until('begin'); await meet('beside', 1);"),
    });
    await Promise.all([
      project.pass(['-w2', 'a.\\.test', 'unit']),
      project.until('begin').then(() => project.pass(['b.test'])),
    ]);
    expect([project.peak(), project.markers('end').length]).toEqual([1, 3]);
  });

  test("a killed holder's children are gone before the next holder starts, and nothing else is", async () => {
    const start = findsGrandchildren
      ? "exec('node beat.js')"
      : "spawn(process.execPath, ['beat.js'])";
    const project = create({
      ...BEAT,
      'holder.test.js': file(
        '// @resource db',
        `require('child_process').${start}; await until('beat'); mark('jest', String(process.ppid)); await until('never');`,
      ),
      'unit.test.js': file(),
      'next.test.js': HEARS_NO_BEAT,
      'bystander.js': `${PROBE} until('done').then(() => mark('survived', ''));`,
    });
    const bystander = project.node(['bystander.js']);
    project.startJest(['-w2', '--no-cache', 'holder', 'unit']);
    await kill(project, (await project.until('jest')).name);
    await project.pass(['next']);
    project.mark('done', '');
    await bystander.done;
    expect(project.markers('survived')).toHaveLength(1);
  });

  test("exec gives the command its slot and its options, with no -- as after PowerShell's shims", async () => {
    const project = create({
      'show.js':
        'console.log(process.argv.slice(2).join(), process.env.JEST_LANES_DB_SLOT); process.exitCode = 3;',
    });
    const { code, stdout } = await project.cli([
      'exec',
      'db',
      'node',
      'show.js',
      '--config',
      'e2e.js',
      '--',
      '-x',
    ]);
    expect([code, stdout.trim()]).toEqual([3, '--config,e2e.js,--,-x 1']);
  });

  test('globs from path.join match, and one that matches nothing is named', async () => {
    const project = create({
      ...config(`((join) => ({ resources: {
        dot: { match: join('test', '.int') },
        braces: { match: join('test', '{a,b}', '*.js') },
        absolute: { match: join(__dirname, 'test', '.int', '*.js') },
        cwd: { match: join(process.cwd(), 'test', 'a') },
        typo: { match: 'tset/**' },
      }, plugins: [() => mark('loaded', '')] }))(require('path').join)`),
      ...{ 'test/.int/x.test.js': file(), 'test/a/y.test.js': file() },
    });
    const { stdout, stderr } = passed(await project.cli(['list', '--json']));
    expect(
      JSON.parse(stdout).files.map(({ claims }) => claims.map(({ resource }) => resource).sort()),
    ).toEqual([
      ['absolute', 'dot'],
      ['braces', 'cwd'],
    ]);
    expect(stderr.match(/resources\.\w+(?=\.match: .* matches no file)/g)).toEqual([
      'resources.typo',
    ]);
  });

  test('each slot has its own folder and its own copy of a database, also in a child', async () => {
    await postgres.query('create database shop');
    await postgres.query('create table items (name text)', 'shop');
    const url = postgres.url('shop').replace('127.0.0.1', 'localhost');
    const body = `const [fs, client] = [require('fs'), new (require('pg').Client)('${url}')];
      await client.connect();
      await client.query('insert into items values ($1)', [name]);
      require('child_process').execSync('node save.js ' + name);
      await meet('both', 2);
      expect((await client.query('table items').finally(() => client.end())).rows).toEqual([{ name }]);
      expect(fs.readdirSync('uploads').sort()).toEqual([name, 'logo']);`;
    const project = create({
      ...config(`{ resources: {
        db: { type: 'postgres', url: '${url}', copy: true, capacity: 2, match: '*.test.js' },
        uploads: { type: 'path', path: 'uploads', capacity: 2, match: '*.test.js' },
      } }`),
      ...files('a', 2, file('', body)),
      'save.js':
        "require('fs').writeFileSync(require('path').resolve('Uploads', process.argv[2]), '');",
      'uploads/logo': '',
    });
    await project.pass(['-w2']);
    expect(await postgres.query('table items', 'shop')).toEqual([]);
  });

  test('each slot has its own Redis keys', async () => {
    const url = `redis://localhost:${await startRedis()}`;
    const body = `const client = new (require('ioredis'))('${url}');
      await client.set('by', name);
      await meet('both', 2);
      expect(await client.get('by').finally(() => client.quit())).toBe(name);`;
    await create({
      ...config(
        `{ resources: { cache: { type: 'redis', url: '${url}', capacity: 2, match: '*.test.js' } } }`,
      ),
      ...files('a', 2, file('', body)),
    }).pass(['-w2']);
  });

  test("discover --write follows the script, and outlives a server of globalSetup's", async () => {
    const port = await freePort();
    const empties = (folder) =>
      `require('fs').rmSync('${folder}', { recursive: true, force: true });`;
    const scratch =
      "require('fs').writeFileSync(require('path').join(require('os').tmpdir(), 'scratch'), '');";
    const body = `expect(process.env.NODE_OPTIONS).toContain('--no-warnings'); ${scratch} ${listen(port)}`;
    const project = create(
      {
        'a.test.js': file('', body + empties('Cache')),
        'b.test.js': file('', body + empties('cache')),
        'setup.js': `module.exports = () => void require('child_process')
          .spawn(process.execPath, ['-e', 'setTimeout(() => {}, 15_000)'], { detached: true, stdio: 'ignore' }).unref();`,
        'jest-lanes.config.js':
          "module.exports = { discover: { ignore: require('path').join(require('os').tmpdir(), 'scratch') } };",
      },
      { runner: undefined, globalSetup: './setup.js' },
      // On Windows, Node 20 cannot remove a folder in which that server has a file open.
      '20',
    );
    project.write({
      'package.json': {
        scripts: { test: project.scriptWith('NODE_OPTIONS', '--no-warnings', 'jest -i') },
      },
    });
    const { resources, proof } = JSON.parse(
      passed(await project.cli(['discover', '--write', '--slots=2', '--keep-scripts', '--json']))
        .stdout,
    );
    expect(proof).toMatchObject({ holds: true, runs: 1 });
    expect(resources.map(({ name, capacity }) => [name, capacity])).toEqual([
      ['file-cache', 2],
      [`port-${port}`, 2],
    ]);
  });
}
