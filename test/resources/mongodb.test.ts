import fs from 'node:fs';
import { makeCertificate } from '../../fixtures/certificate';
import { startMongoDb, startReplicaSet } from '../../fixtures/mongodb-server';
import { namesOfCopies } from '../../src/resources/copies/names';
import { copiesOf, withDriver } from '../support/mongodb';
import { file, files, passed, Project, TOOLS } from '../support/project';
import { afterTest, tempFolder, useServer, writeFiles } from '../support/resources';

const { Long, Double, Decimal128 } = require(`${TOOLS}/mongodb`);

const server = useServer(startReplicaSet);
let count = 0;

/** Code that defines `client`, `db` and `admin`, with the driver that Mongoose has or the native one. */
const connecting = (url, driver = 'mongodb') => `// @resource docs
  const { MongoClient, GridFSBucket } = require('${driver.startsWith('mongoose') ? "mongoose').mongo" : "mongodb')"};
  let client, db, admin;
  beforeAll(async () => {
    client = await MongoClient.connect(${JSON.stringify(url)}${driver === 'mongoose-5' ? ', { useUnifiedTopology: true }' : ''});
    [db, admin] = [client.db(), client.db('admin')];
  });
  afterAll(() => client.close());`;

/** An original with one item, and a project with a resource for it. */
async function shopWith(contents, { driver = 'mongodb', entry = {}, env = {} } = {}) {
  const name = `shop${++count}`;
  const db = server.client.db(name);
  await db.collection('items').insertOne({ _id: 'seed', shop: name });
  const url = server.url(name);
  const docs = {
    type: 'mongodb',
    url,
    copy: true,
    capacity: 2,
    onOriginalChange: 'fail',
    ...entry,
  };
  const project = new Project(
    { 'jest-lanes.config.json': { resources: { docs } }, ...contents({ name, url }) },
    { env: { ...withDriver(driver), ...env } },
  );
  return { name, db, project };
}

const EVERY_FEATURE = `
  const items = db.collection('items');
  const all = async (name) => (await db.collection(name).find().batchSize(1).toArray()).map(({ _id }) => _id).sort();
  // A stream starts with the last write before it, which has to be none of the slot's.
  await client.db('clock').collection('ticks').insertOne({});
  const since = { startAtOperationTime: (await db.command({ ping: 1 })).operationTime };
  const streams = [
    items.watch([], since),
    client.watch([{ $match: { 'ns.db': { $in: [shop] } } }], since),
    client.watch([{ $match: { 'ns.coll': 'items', 'fullDocument.shop': shop } }], since),
  ];
  const session = client.startSession();
  await session.withTransaction(() => items.insertOne({ _id: name, shop }, { session }));
  await session.endSession();
  await meet('written', 2);
  expect(await all('items')).toEqual([name, 'seed']);
  await items.insertOne({ _id: 'z', shop });
  for (const stream of streams) {
    const events = [await stream.next(), await stream.next()];
    expect(events.map(({ ns, fullDocument }) => [ns.db, fullDocument._id])).toEqual([[shop, name], [shop, 'z']]);
    await stream.close();
  }
  await expect(items.insertOne({ _id: 'z' })).rejects.toThrow('E11000 duplicate key error collection: ' + shop + '.items index');

  await items.aggregate([{ $match: { shop } }, { $out: { db: shop, coll: 'out' } }]).toArray();
  await items.aggregate([{ $merge: { into: { db: shop, coll: 'merged' } } }]).toArray();
  await db.collection('out').rename('renamed');
  await admin.command({ bulkWrite: 1, ops: [{ insert: 0, document: { _id: shop } }], nsInfo: [{ ns: shop + '.bulk' }] });
  expect([await all('renamed'), await all('merged'), await all('bulk')]).toEqual([[name, 'seed', 'z'], [name, 'seed', 'z'], [shop]]);

  const bucket = new GridFSBucket(db);
  await new Promise((done) => bucket.openUploadStream(name).on('finish', done).end(Buffer.alloc(600_000)));
  expect(await bucket.find().toArray()).toMatchObject([{ filename: name, length: 600_000 }]);

  const { databases } = await admin.command({ listDatabases: 1 });
  expect(databases.map((each) => each.name).filter((each) => each.startsWith(shop))).toEqual([shop]);
  await meet('listed', 2);
  await db.dropDatabase();`;

test.each(['mongodb-4', 'mongodb', 'mongodb-7', 'mongoose-5', 'mongoose'])(
  'with %s and compression, every use of the original reaches the copy, and replies have the name of the original',
  async (driver) => {
    const { project, db, name } = await shopWith(
      ({ name, url }) =>
        files(
          'a',
          2,
          file(
            `${connecting(`${url}&compressors=zlib`, driver)} const shop = '${name}';`,
            EVERY_FEATURE,
          ),
        ),
      // Version 7 needs this on stock Jest too.
      { driver, env: { NODE_OPTIONS: '--experimental-vm-modules' } },
    );
    await project.pass(['-w2']);
    expect(await db.listCollections({}, { nameOnly: true }).toArray()).toHaveLength(1);
    expect(await copiesOf(server, name)).toEqual([]);
  },
);

test('a copy equals its original, also after a file has changed all of it', async () => {
  const describe = `const described = {};
    for (const { name, type, options } of await db.listCollections({ name: { $not: /^system/ } }).toArray()) {
      const collection = db.collection(name);
      const indexes = type === 'view' ? [] : await collection.indexes();
      const documents = await collection.find({}, { raw: type !== 'timeseries' }).toArray();
      described[name] = { options, indexes: Object.fromEntries(indexes.map((each) => [each.name, each])), documents };
    }
    const seen = JSON.parse(JSON.stringify(described));`;
  const wreck = `expect(seen).toEqual(require('./expected.json'));
    await db.collection('items').createIndex({ shop: 1 });
    await db.collection('typed').updateMany({}, { $set: { long: 2 } });
    await db.collection('log').insertOne({});
    await db.collection('weather').insertOne({ at: new Date() });
    await db.collection('checked').deleteMany({});
    await db.collection('view').drop();
    await db.collection('more').insertOne({});
    await db.createCollection('view2', { viewOn: 'more', pipeline: [] });
    await db.command({ collMod: 'names', validator: { a: 1 } });`;
  const { project, db } = await shopWith(
    ({ url }) => files('a', 3, file(connecting(url), describe + wreck)),
    {
      entry: { capacity: 1 },
    },
  );
  const typed = [
    ['b', new Double(1)],
    ['1', Decimal128.fromString('1.10')],
    ['long', Long.fromInt(1)],
  ];
  await db.collection('typed').insertOne(new Map([['_id', 1], ...typed]));
  await db.collection('checked').insertOne({ older: 'than the validator' });
  await db.command({
    collMod: 'checked',
    validator: { email: /@/i, age: { $gte: Long.fromInt(0) } },
  });
  await db.createCollection('names', { collation: { locale: 'de', strength: 1 } });
  await db
    .collection('names')
    .createIndexes([
      { key: { name: 1 }, unique: true, partialFilterExpression: { name: { $exists: true } } },
      { key: { code: -1 }, collation: { locale: 'simple' } },
      { key: { at: 1 }, expireAfterSeconds: 60 },
      { key: { place: '2dsphere' } },
      { key: { text: 'text' }, collation: { locale: 'simple' } },
    ]);
  await db.createCollection('log', { capped: true, size: 4096, max: 3 });
  await db.collection('log').insertMany([{ _id: 3 }, { _id: 1 }, { _id: 2 }]);
  await db.createCollection('clustered', { clusteredIndex: { key: { _id: 1 }, unique: true } });
  await db.collection('clustered').insertOne({ _id: 1 });
  await db.createCollection('weather', { timeseries: { timeField: 'at', metaField: 'place' } });
  await db.collection('weather').insertOne({ at: new Date(0), place: 'a', degrees: 1.5 });
  await db.createCollection('view', { viewOn: 'items', pipeline: [{ $project: { _id: 1 } }] });
  const seen = await new (async () => {}).constructor('db', `${describe} return seen;`)(db);
  project.write({ 'expected.json': seen });
  expect(Object.keys(seen)).toHaveLength(8);
  await project.pass(['-i']);
});

test('a collection that cannot be copied exactly is refused', async () => {
  const { project, db, name } = await shopWith(({ url }) => files('a', 2, file(connecting(url))));
  await db.collection('copied').insertOne({});
  await db.collection('items').createIndex(
    new Map([
      ['b', 1],
      ['0', 1],
    ]),
  );
  const refusal = expect.stringMatching(
    /Could not copy the collection "items" of "shop\d+": it is indexed or sorted by a field whose name is a number/,
  );
  expect((await project.jest(['-i'])).messages).toEqual({ a1: refusal, a2: refusal });
  expect(await copiesOf(server, name)).toEqual([]);
});

test('a command that cannot be sent to the copy fails its file, and never reaches the server', async () => {
  const other = namesOfCopies('shop')(1);
  const { project, name } = await shopWith(({ name, url }) => {
    const running = (code) => file(connecting(url), `await ${code}.catch(() => {});`);
    return {
      'user.test.js': running(`db.command({ createUser: 'u', pwd: 'p', roles: [] })`),
      'ops.test.js': running(
        `admin.command({ applyOps: [{ op: 'i', ns: '${name}.items', o: { _id: 1 } }] })`,
      ),
      'other.test.js': running(`client.db('${other}').collection('items').insertOne({})`),
    };
  });
  const { messages, stderr } = await project.jest(['-i', '--forceExit']);
  expect(messages).toEqual({
    user: expect.stringContaining(`ran createUser on "${name}"`),
    ops: expect.stringContaining('in the field applyOps.ns of the command applyOps'),
    other: expect.stringContaining('which belongs to another slot'),
  });
  expect(stderr).not.toContain('changed during this run');
  expect(await copiesOf(server, 'shop')).toEqual([]);
});

test('it reports a change of the original, and drops only what an ended run has provably left', async () => {
  const { project, db, name } = await shopWith(({ url }) =>
    files('a', 1, file(connecting(url), "mark('running', name); await until('changed');")),
  );
  const nameInEnded = `console.log(require('${project.modules}/jest-runner-lanes/dist/resources/copies/names').namesOfCopies('${name}')(1))`;
  const abandoned = passed(await project.node(['-e', nameInEnded]).done).stdout.trim();
  const kept = [
    `${abandoned}_saved`,
    abandoned.replace(/.(?=_1$)/, (last) => (last === '0' ? '1' : '0')),
    namesOfCopies(name)(1),
  ];
  for (const each of [abandoned, ...kept]) await server.client.db(each).createCollection('items');

  const run = project.startJest();
  await project.until('running');
  await db.collection('items').updateOne({}, { $set: { shop: name.toUpperCase() } });
  project.mark('changed', '');
  expect((await run.done).stderr).toContain(
    `the collection items was changed in the database "${name}"`,
  );
  expect((await copiesOf(server, name)).sort()).toEqual(kept.sort());
});

test('a run under exec resets the slot that it was given', async () => {
  const body = `expect(await db.collection('items').countDocuments()).toBe(1);
    await db.collection('items').insertOne({});`;
  const { project, name } = await shopWith(({ url }) => files('a', 2, file(connecting(url), body)));
  passed(await project.cli(['exec', 'docs', '--', process.execPath, project.jestBin, '-i']));
  expect(await copiesOf(server, name)).toEqual([]);
});

test("a transaction that a file leaves open does not keep the next file's writes waiting", async () => {
  const body = `await db.collection('items').updateMany({}, { $inc: { count: 1 } }, { maxTimeMS: 15_000 });
    const session = client.startSession();
    session.startTransaction();
    await db.collection('items').deleteMany({}, { session });`;
  const { project, db } = await shopWith(({ url }) => ({
    ...files('a', 3, file(connecting(url).replace(/afterAll.*/, ''), body)),
    'jest-lanes.config.json': {},
  }));
  await project.pass(['-i']);
  expect(await db.collection('items').findOne()).toMatchObject({ count: 3 });
});

test('with TLS and logins, it needs only the role that it asks for', async () => {
  const folder = tempFolder();
  const { cert, key } = makeCertificate(folder);
  const pem = [cert, key].map((name) => fs.readFileSync(name, 'utf8')).join('');
  writeFiles(folder, { pem });
  const secure = await startMongoDb({
    args: [
      ...['--auth', '--tlsMode', 'requireTLS', '--tlsCertificateKeyFile', `${folder}/pem`],
      ...['--tlsCAFile', cert, '--tlsAllowConnectionsWithoutCertificates'],
    ],
    query: `tls=true&tlsCAFile=${cert}`,
  });
  afterTest(secure.stop);
  await secure.client.db('admin').command({ createUser: 'root', pwd: 'root', roles: ['root'] });
  const client = await secure.client.constructor.connect(secure.url('admin', 'root:root'));
  afterTest(() => client.close());
  const shop = client.db('shop');
  await shop.collection('items').insertOne({});
  await shop.command({ createUser: 'app', pwd: 'secret', roles: ['readWrite'] });

  const url = secure.url('shop', 'app:secret');
  const body = `await db.collection('items').insertOne({});
    const byVariable = await MongoClient.connect(process.env.MONGO_URL);
    expect(byVariable.db().databaseName).toMatch(/^shop_lanes_/);
    expect(await byVariable.db().collection('items').countDocuments()).toBe(2);
    await byVariable.close();`;
  const docs = { type: 'mongodb', url, copy: true, envVar: 'MONGO_URL' };
  const project = new Project(
    {
      'jest-lanes.config.json': { resources: { docs } },
      ...files('a', 2, file(connecting(url), body)),
    },
    { env: withDriver() },
  );
  const { stderr } = await project.jest(['-i']);
  expect(stderr).toContain(
    'The MongoDB user "app" may not create databases. Grant it the role readWriteAnyDatabase',
  );
  expect(stderr).not.toContain('secret');

  project.write({
    'jest-lanes.config.json': {
      resources: { docs: { ...docs, url: secure.url('shop', 'root:root') + '&authSource=admin' } },
    },
  });
  expect((await project.jest(['a1'])).stderr).toContain(
    "logged in as a user who may not use the slot's copy",
  );
  project.write({ 'jest-lanes.config.json': { resources: { docs } } });

  await shop.command({
    grantRolesToUser: 'app',
    roles: [{ role: 'readWriteAnyDatabase', db: 'admin' }],
  });
  await project.pass(['-i']);
  expect(await shop.collection('items').countDocuments()).toBe(1);
  expect(await copiesOf({ client }, 'shop')).toEqual([]);
});

test('a server that may open few files survives files that each create collections', async () => {
  const small = await startReplicaSet(1, { openFiles: 400 });
  afterTest(small.stop);
  const body = `for (let index = 0; index < 10; index++) {
    const collection = db.collection('c' + index);
    await collection.createIndexes([{ key: { a: 1 } }, { key: { b: 1 } }]);
    await collection.insertOne({ _id: 1 });
  }`;
  const project = new Project(
    {
      'jest-lanes.config.json': {
        resources: { docs: { type: 'mongodb', url: small.url('shop') } },
      },
      ...files('a', 10, file(connecting(small.url('shop')), body)),
    },
    { env: withDriver() },
  );
  expect((await project.pass(['-i'])).stderr).toContain('may be running out of open files');
});
