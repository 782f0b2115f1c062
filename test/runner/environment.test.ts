import { config, file, files, PROBE, Project, VERSIONS } from '../support/project';

describe.each(VERSIONS)('on Jest %s under the stock runner', (version) => {
  test('a claim lasts from the setup files to the teardown, and ends when a setup file throws', async () => {
    const project = new Project(
      {
        ...files(
          'db',
          2,
          file(
            '// @resource db',
            "expect(document.title).toBe(''); await linger(); mark('end', 'db');",
          ),
        ),
        'named.lane-db.test.js': file('', "await linger(); mark('end', 'db');"),
        'last.lane-db.test.js': file('', "await linger(); mark('end', 'db');"),
        'bad.test.js': file('// @resource'),
        'setup.js': `${PROBE} if (!seen('throw')) { mark('throw', 'once'); throw new Error('no'); }
          mark('begin', 'db', { slot: process.env.JEST_LANES_DB_SLOT });`,
      },
      {
        version,
        jest: {
          runner: 'jest-runner',
          testEnvironment: 'jest-runner-lanes/environment/jsdom',
          setupFiles: ['./setup.js'],
        },
      },
    );
    const { results, messages } = await project.jest(['-w2']);
    expect([results.numPassedTestSuites, project.peak()]).toEqual([3, 1]);
    expect(project.markers('begin').map(({ slot }) => slot)).toEqual(['1', '1', '1']);
    expect(messages.bad).toContain('bad.test.js:1: @resource needs a name');
  });
});

test.each(['jest-runner', 'lanes'])(
  'under %s it composes with other mixins, and counts once when applied twice',
  async (runner) => {
    const project = new Project(
      {
        'environment.js': `${PROBE} const { withLanes } = require('jest-runner-lanes/environment');
        // Shaped like Stryker's mixin, which keeps its handler in a field.
        const mixin = (Base, name) => class extends Base {
          #inner = this.handleTestEvent?.bind(this);
          handleTestEvent = async (event, state) => {
            await this.#inner?.(event, state);
            if (event.name === 'test_fn_start') mark('event', name);
          };
        };
        const { TestEnvironment } = require('jest-environment-node');
        module.exports = mixin(withLanes(mixin(withLanes(mixin(TestEnvironment, 'base')), 'middle')), 'outer');`,
        'a.test.js':
          "// @resource db\ntest('it', require('jest-runner-lanes/test').locked('redis', () => {}));",
        ...config(
          "{ resources: { db: { reset: () => mark('reset', 'db') }, redis: { reset: () => mark('reset', 'redis') } } }",
        ),
      },
      { jest: { runner, testEnvironment: './environment.js' } },
    );
    await project.pass();
    expect(project.story()).toEqual([
      'reset db',
      'reset redis',
      'event base',
      'event middle',
      'event outer',
    ]);
  },
);
