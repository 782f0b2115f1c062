import { createRequire } from 'node:module';
import path from 'node:path';
import { freePort } from '../../fixtures/free-port';
import { file, files, Project, start, TOOLS } from '../support/project';
import { afterTest, eventually, tempFolder, testWith } from '../support/resources';

const mongod = testWith('mongod');
const DRIVER = path.join(TOOLS, 'mongodb');

mongod.test(
  "a transaction that a file leaves open does not keep the next file's writes waiting",
  async () => {
    const port = await freePort();
    const options = [
      '--bind_ip',
      '127.0.0.1',
      '--port',
      port,
      '--dbpath',
      tempFolder(),
      '--replSet',
      'rs',
    ];
    await start(mongod.path, [...options, '--nounixsocket']).says('Waiting for connections');
    const url = `mongodb://127.0.0.1:${port}/shop?directConnection=true`;
    const admin = new (createRequire(__filename)(DRIVER).MongoClient)(url);
    afterTest(() => admin.close());
    await admin.db('admin').command({ replSetInitiate: {} });
    await eventually(() =>
      admin
        .db()
        .collection('items')
        .insertOne({ count: 0 })
        .catch(() => false),
    );

    const header = `// @resource mongodb
    const client = new (require(${JSON.stringify(DRIVER)}).MongoClient)('${url}');
    const items = client.db().collection('items');`;
    const body = `await items.updateMany({}, { $inc: { count: 1 } }, { maxTimeMS: 15_000 });
    const session = client.startSession();
    session.startTransaction();
    await items.deleteMany({}, { session });`;
    await new Project(files('a', 3, file(header, body))).pass(['-i']);
    expect(await admin.db().collection('items').findOne()).toMatchObject({ count: 3 });
  },
);
