import { file, files, passed, Project, VERSIONS } from '../support/project';
import { eventually } from '../support/resources';

/**
 * What every kind with slots promises. `prepare` makes an original that has the one value "seed", and gives:
 *
 * - `entry`: the resource, for a JSON config
 * - `client`: code that defines `add(value)` and `all()`, and has the original's address written into it
 * - `contents`: more files of the project
 * - `original(project)`: the values that the original has now
 * - `leftovers(project)`: whatever the runner has made and not removed
 */
export function conforms(name, prepare) {
  describe.each(VERSIONS)(`slots of ${name}, on Jest %s`, (version) => {
    async function create(count, capacity, body) {
      const { entry, client, contents, env, original, leftovers } = await prepare();
      const project = new Project(
        {
          'jest-lanes.config.json': { resources: { it: { ...entry, capacity } } },
          ...files('a', count, file(`// @resource it\n${client}`, body)),
          ...contents,
        },
        { version, env },
      );
      const isAsBefore = async () => {
        await eventually(async () => (await leftovers(project)).length === 0, 'no leftovers');
        expect(await original(project)).toEqual(['seed']);
      };
      return Object.assign(project, { isAsBefore, leftovers: () => leftovers(project) });
    }

    const writesBeside = (others) => `const own = name + process.pid;
      await add(own);
      await meet('written', ${others + 1});
      expect((await all()).sort()).toEqual([own, 'seed']);`;

    test('are apart, and leave the original untouched', async () => {
      const project = await create(3, 3, writesBeside(2));
      await project.pass(['-w3']);
      await project.isAsBefore();
    });

    test('are reset for each file', async () => {
      const project = await create(3, 1, "expect(await all()).toEqual(['seed']); await add(name);");
      await project.pass(['-i']);
      await project.isAsBefore();
    });

    test('leave nothing behind when Jest is killed', async () => {
      const project = await create(
        2,
        2,
        "await add(name); mark('written', name); await until('never');",
      );
      const run = project.startJest(['-w2']);
      await eventually(() => project.markers('written').length === 2);
      expect(await project.leftovers()).not.toEqual([]);
      run.child.kill('SIGKILL');
      await project.isAsBefore();
    });

    test.each([
      ['share their locks', ['same', 'same']],
      ['know nothing of each other', ['one', 'other']],
    ])('do not collide in two runs that %s', async (_, namespaces) => {
      const project = await create(1, 2, writesBeside(1));
      const runs = namespaces.map((JEST_LANES_LOCK_NAMESPACE) =>
        project.jest(['-i'], { env: { JEST_LANES_LOCK_NAMESPACE } }),
      );
      for (const run of await Promise.all(runs)) passed(run);
      await project.isAsBefore();
    });
  });
}
