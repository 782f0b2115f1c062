import { execSync } from 'node:child_process';
import { advice, before, paste, scriptsOf, snapshot, write } from '../support/discover';
import { file, files, passed } from '../support/project';

const WRITE = ['discover', '--write', '--no-verify', '--force'];
const manifest = JSON.stringify({ scripts: { test: 'jest -i' } }, null, 2);

function create(body = '') {
  const project = before({
    ...files('a', 2, file('', `${write('out')} ${body}`)),
    'package.json': manifest,
  });
  execSync('git init -q', { cwd: project.dir });
  return project;
}

test('the command that a run ends with takes back its edits, one run at a time', async () => {
  const project = create();
  const original = snapshot(project);
  passed(await project.cli(WRITE));
  const narrow = snapshot(project);
  const undo = advice(passed(await project.cli([...WRITE, '--slots=2'])).stdout).at(-1);
  expect(snapshot(project)).not.toEqual(narrow);
  // This one changes nothing, so it is not the one to take back.
  expect(passed(await project.cli([...WRITE, '--slots=2'])).stdout).not.toContain('--undo');

  passed(await paste(project, undo));
  expect(snapshot(project)).toEqual(narrow);
  expect(passed(await paste(project, undo)).stdout).toMatch(/Undone:[^]*a1\.test\.js/);
  expect(snapshot(project)).toEqual(original);
  expect(await paste(project, undo)).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('nothing to undo'),
  });
});

test("it keeps the user's later edits, also outside a repository", async () => {
  const project = before({ ...files('a', 2, file('', write('out'))), 'package.json': manifest });
  const edited = () => ({
    'a1.test.js': `${project.read('a1.test.js')}\ntest.todo('more');`,
    'package.json': project.read('package.json').replace(/"\n/, '",\n    "lint": "eslint ."\n'),
  });
  const expected = edited();
  passed(await project.cli(WRITE));
  project.write(edited());
  passed(await project.cli(['discover', '--undo']));
  expect(Object.fromEntries(snapshot(project))).toMatchObject(expected);
  expect(project.read('jest.config.json')).not.toContain('"runner"');
});

test('the lanes stay for as long as the script cannot be put back in band', async () => {
  const project = create();
  passed(await project.cli(WRITE));
  project.write({ 'package.json': manifest.replace('jest -i', 'c8 jest') });
  const { code, stdout, stderr } = await project.cli(['discover', '--undo']);
  expect([code, stderr]).toEqual([1, expect.stringContaining('package.json has changed')]);
  expect(passed(await project.npm(['exec', '--', 'jest'])).stderr).toMatch(/file-out +2 files/);

  project.write({ 'package.json': manifest });
  passed(await paste(project, advice(stdout)[0]));
  expect([scriptsOf(project).test, project.read('a1.test.js')]).toEqual([
    'jest -i',
    expect.not.stringContaining('@resource'),
  ]);
});

test('it takes back what a run that was killed has left', async () => {
  const project = create(
    "if (process.env.JEST_LANES_IN_WORKERS) await span(name, () => until('go'));",
  );
  const original = snapshot(project);
  const run = project.startCli(['discover', '--write']);
  await project.until('begin');
  run.child.kill('SIGKILL');
  project.mark('go', '');
  expect(snapshot(project)).not.toEqual(original);
  passed(await project.cli(['discover', '--undo']));
  expect(snapshot(project)).toEqual(original);
});
