import path from 'node:path';
import { startMongoDb } from '../support/mongodb';
import { file, files, passed, Project, TOOLS } from '../support/project';

test("a transaction that a file leaves open does not keep the next file's writes waiting", async () => {
  const port = await startMongoDb('--replSet', 'rs');
  const connect = `const { MongoClient } = require(${JSON.stringify(path.join(TOOLS, 'mongodb'))});
    const client = new MongoClient('mongodb://127.0.0.1:${port}/shop?directConnection=true');
    const items = client.db().collection('items');`;
  const body = `await items.updateMany({}, { $inc: { count: 1 } }, { maxTimeMS: 15_000 });
    const session = client.startSession();
    session.startTransaction();
    await items.deleteMany({}, { session });`;
  const project = new Project(files('a', 3, file(`// @resource mongodb\n${connect}`, body)));
  // In a process of its own, since the driver leaves a timer behind.
  const run = async (code) =>
    passed(
      await project.node(['-e', `${connect} (async () => { ${code}; process.exit(); })()`]).done,
    ).stdout;

  await run(`await client.db('admin').command({ replSetInitiate: {} });
    while (!(await client.db('admin').command({ hello: 1 })).isWritablePrimary) continue;
    await items.insertOne({ count: 0 })`);
  await project.pass(['-i']);
  expect(await run('console.log((await items.findOne()).count)')).toBe('3\n');
});
