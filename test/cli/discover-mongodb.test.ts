import { startReplicaSet } from '../../fixtures/mongodb-server';
import { requireProgram } from '../../fixtures/programs';
import { before, discover, entriesOf } from '../support/discover';
import { withDriver } from '../support/mongodb';
import { file, files, requireTool } from '../support/project';
import { afterTest, tempFolder } from '../support/resources';

const using = (database) =>
  file(
    '',
    `const client = await require('mongodb').MongoClient.connect(process.env.MONGO_URL);
    const items = client.db(${database}).collection('items');
    await items.deleteMany({});
    await items.insertOne({ name });
    await sleep(300);
    expect(await items.distinct('name')).toEqual([name]);
    await client.close();`,
  );

test('a replica set is one resource, and files that each have their own database get no lane', async () => {
  const server = await startReplicaSet(2);
  afterTest(server.stop);
  const env = { ...withDriver(), MONGO_URL: server.url(), MONGO_DB: 'shop' };
  const project = before(files('a', 3, using('name')), { env });
  expect((await discover(project)).lanes).toEqual({});

  project.write(files('a', 3, using('process.env.MONGO_DB')));
  const { proof } = await discover(project, '--write', '--slots=3', '--force');
  expect(proof).toMatchObject({ holds: true, runs: 1 });
  expect(entriesOf(project)).toEqual({
    mongodb: expect.objectContaining({
      url: '${MONGO_URL}',
      databases: ['${MONGO_DB}'],
      capacity: 3,
    }),
  });
});

test('a mongodb-memory-server that globalSetup starts gets slots', async () => {
  const project = before(
    {
      ...files('a', 3, using("'shop'")),
      'setup.js': `module.exports = async () => {
        globalThis.mongo = await ${requireTool('mongodb-memory-server-core')}.MongoMemoryServer.create();
        process.env.MONGO_URL = mongo.getUri();
      };`,
      'teardown.js': 'module.exports = () => mongo.stop();',
    },
    {
      jest: { globalSetup: './setup.js', globalTeardown: './teardown.js' },
      env: {
        ...withDriver(),
        TMPDIR: tempFolder(),
        MONGOMS_SYSTEM_BINARY: requireProgram('mongod'),
        MONGOMS_SYSTEM_BINARY_VERSION_CHECK: 'false',
        MONGOMS_RUNTIME_DOWNLOAD: 'false',
      },
    },
  );
  const { proof } = await discover(project, '--write', '--slots=3', '--force');
  expect(proof).toMatchObject({ holds: true, runs: 1 });
  expect(Object.values(entriesOf(project))).toMatchObject([
    { type: 'mongodb', url: '${MONGO_URL}', databases: ['shop'], capacity: 3 },
  ]);
});
