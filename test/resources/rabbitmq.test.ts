import { freePort } from '../../fixtures/free-port';
import { startRabbitMq } from '../../fixtures/rabbitmq-server';
import { before, discover, entriesOf } from '../support/discover';
import { file, files, Project, requireTool, rival } from '../support/project';
import { eventually, useServer } from '../support/resources';
import { conforms } from './conformance';

const server = useServer(startRabbitMq);
const ALL = { configure: '.*', write: '.*', read: '.*' };
let count = 0;

/** A virtual host whose exchange leads to a queue, with a message in it. */
async function newHost(name = `shop${++count}`) {
  const vhost = encodeURIComponent(name);
  await server.api('PUT', `vhosts/${vhost}`);
  await server.api('PUT', `permissions/${vhost}/guest`, ALL);
  await server.api('PUT', `exchanges/${vhost}/events`, { type: 'topic' });
  await server.api('PUT', `queues/${vhost}/jobs`, { arguments: { 'x-max-priority': 5 } });
  await server.api('POST', `bindings/${vhost}/e/events/q/jobs`, { routing_key: 'order.*' });
  await publish(vhost);
  return name;
}

const publish = (vhost) =>
  server.api('POST', `exchanges/${vhost}/events/publish`, {
    ...{ properties: {}, routing_key: 'order.old', payload: 'old', payload_encoding: 'string' },
  });
const queuesOf = (name) =>
  server.api(
    'GET',
    `queues/${encodeURIComponent(name)}?disable_stats=true&enable_queue_totals=true`,
  );
const copies = async () =>
  (await server.api('GET', 'vhosts'))
    .map(({ name }) => name)
    .filter((name) => name.includes('_lanes_'));

const withAmqplib = (url) => `// @resource broker
  let connection, channel;
  beforeAll(async () => {
    connection = await ${requireTool('amqplib')}.connect('${url}');
    channel = (await connection.createConfirmChannel()).on('error', () => {});
  });
  afterAll(() => connection.close());`;

const configFor = (url, entry = {}) => ({
  'jest-lanes.config.json': {
    resources: {
      broker: { type: 'rabbitmq', url, capacity: 2, onOriginalChange: 'fail', ...entry },
    },
  },
});

/** The first two files meet, and the third finds nothing of theirs. */
const PUBLISHES = `expect(await channel.checkQueue('jobs')).toMatchObject({ messageCount: 0 });
  channel.publish('events', 'order.new', Buffer.from(name));
  channel.sendToQueue('jobs', Buffer.from('left'));
  await channel.waitForConfirms();
  await meet('published', 2);
  expect(String((await channel.get('jobs')).content)).toBe(name);
  await channel.assertExchange('own', name === 'a1' ? 'fanout' : name === 'a2' ? 'direct' : 'topic');`;

conforms('rabbitmq', async () => {
  const name = await newHost();
  await server.api('DELETE', `queues/${name}/jobs`);
  await server.api('PUT', `queues/${name}/seed`, {});
  return {
    entry: { type: 'rabbitmq', url: server.url(name) },
    client: `${withAmqplib(server.url(name)).replace(/.*/, '')}
      const add = (value) => channel.assertQueue(value);
      const headers = { authorization: 'Basic ${btoa('guest:guest')}' };
      const all = async () =>
        (await (await fetch('${server.management}/api/queues/${name}', { headers })).json()).map(({ name }) => name);`,
    original: async () => (await queuesOf(name)).map((queue) => queue.name),
    leftovers: copies,
  };
});

test("a slot has the original's routing, policies and permissions, but none of its messages", async () => {
  await newHost('/');
  await server.api('PUT', 'users/app', { password: 'secret', tags: '' });
  await server.api('PUT', 'permissions/%2F/app', { ...ALL, configure: '^own$' });
  await server.api('PUT', 'policies/%2F/short', {
    pattern: 'jobs',
    definition: { 'max-length': 2 },
  });
  const url = `amqp://app:secret@${server.host}:${server.port}`;
  const body = `${PUBLISHES}
    for (const each of 'abc') channel.sendToQueue('jobs', Buffer.from(each));
    await channel.waitForConfirms();
    expect(await channel.checkQueue('jobs')).toMatchObject({ messageCount: 2 });
    await expect(channel.assertQueue('other')).rejects.toThrow("access to queue 'other' in vhost '/' refused for user 'app'");`;
  const management = server.management.replace('//', '//guest:guest@');
  const project = new Project({
    ...configFor(url, { management }),
    ...files('a', 3, file(withAmqplib(url), body)),
  });
  await project.pass(['-w2']);
  expect(await queuesOf('/')).toMatchObject([{ name: 'jobs', messages: 1 }]);
  expect(await copies()).toEqual([]);
});

test('rabbitmq-client reaches the slot too, and a change of the original is reported', async () => {
  const name = await newHost();
  const body = `const connection = new (${requireTool('rabbitmq-client')}.Connection)('${server.url(name)}');
    expect(await connection.queueDeclare({ queue: 'jobs', passive: true })).toMatchObject({ messageCount: 0 });
    await connection.close();
    mark('running', name);
    await until('changed');`;
  const project = new Project({
    ...configFor(server.url(name)),
    ...files('a', 1, file('// @resource broker', body)),
  });
  const run = project.startJest();
  await project.until('running');
  await publish(name);
  await eventually(async () => (await queuesOf(name))[0].messages === 2);
  project.mark('changed', '');
  const { stderr, outcomes } = await run.done;
  expect(outcomes.a1).toBe('passed');
  expect(stderr).toContain(`the queue jobs was changed in the virtual host "${name}"`);
});

describe('without the management API', () => {
  const closed = async () => ({ management: `http://127.0.0.1:${await freePort()}` });

  test('it uses rabbitmqctl', async () => {
    const url = server.url(await newHost());
    const project = new Project(
      { ...configFor(url, await closed()), ...files('a', 3, file(withAmqplib(url), PUBLISHES)) },
      { env: server.env },
    );
    await project.pass(['-w2']);
    expect(await copies()).toEqual([]);
  });

  test('and without rabbitmqctl, the files take turns on the original', async () => {
    const url = server.url(await newHost());
    const project = new Project(
      { ...configFor(url, await closed()), ...files('a', 2, rival(withAmqplib(url))) },
      { env: { PATH: '' } },
    );
    expect((await project.pass(['-w2'])).stderr).toMatch(
      /"broker" gets 1 slot.* can't create virtual hosts.* rabbitmqctl failed \(it is not on the PATH\)/,
    );
    expect(project.peak()).toBe(1);
  });
});

test('discover gives it slots', async () => {
  const client = withAmqplib('URL').replace("'URL'", 'process.env.AMQP_URL').replace(/.*/, '');
  const body = `await channel.purgeQueue('jobs');
    channel.sendToQueue('jobs', Buffer.from(name));
    await sleep(300);
    expect(String((await channel.get('jobs', { noAck: true })).content)).toBe(name);`;
  const project = before(files('a', 3, file(client, body)), {
    env: { AMQP_URL: server.url(await newHost()) },
  });
  const { proof } = await discover(project, '--write', '--slots=3', '--force');
  expect(proof).toMatchObject({ holds: true, runs: 1 });
  expect(entriesOf(project).rabbitmq).toMatchObject({
    type: 'rabbitmq',
    url: '${AMQP_URL}',
    capacity: 3,
  });
});
