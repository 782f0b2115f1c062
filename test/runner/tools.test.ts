// Tools that patch Jest or Node. Each reports to a mock on loopback, which has to get what stock Jest sends.
import http from 'node:http';
import { createRequire } from 'node:module';
import path from 'node:path';
import { buffer } from 'node:stream/consumers';
import { gunzipSync } from 'node:zlib';
import { config, file, files, Project, TOOLS } from '../support/project';
import { startRedis } from '../support/redis';
import { onLoopback } from '../support/resources';

const tool = (name) => JSON.stringify(createRequire(path.join(TOOLS, 'x')).resolve(name));
const onNewNode = (test) => (Number.parseInt(process.versions.node) >= 22 ? test : test.skip);

/** Keeps each request, and answers by its path. */
async function startCollector(answers = {}) {
  const requests = [];
  const server = http.createServer(async (request, response) => {
    const sent = await buffer(request);
    const body = request.headers['content-encoding'] === 'gzip' ? gunzipSync(sent) : sent;
    requests.push({ url: request.url, body });
    const [, answer = {}] =
      Object.entries(answers).find(([ending]) => request.url.endsWith(ending)) ?? [];
    response.end(JSON.stringify(answer));
  });
  return { requests, url: `http://127.0.0.1:${await onLoopback(server)}` };
}

// It needs a newer Node than the other cases for Jest 29 run on in CI, so both versions run here.
onNewNode(test).each([
  ['30', '-w2'],
  ['29', '-w2'],
  ['30', '-i'],
])(
  "dd-trace's agent gets the same tests as from stock Jest %s, with %s",
  async (version, workers) => {
    const { decode } = createRequire(path.join(TOOLS, 'x'))('@msgpack/msgpack');
    const attributes = (value) => ({ data: { attributes: value } });
    const agent = await startCollector({
      '/info': { endpoints: ['/evp_proxy/v2/'] },
      '/setting': attributes({
        known_tests_enabled: true,
        early_flake_detection: { enabled: false },
      }),
      '/libraries/tests': attributes({ tests: { jest: { 'lane1.test.js': ['it'] } } }),
    });
    const env = {
      NODE_OPTIONS: `-r ${tool('dd-trace/ci/init')}`,
      DD_TRACE_AGENT_URL: agent.url,
      DD_INSTRUMENTATION_TELEMETRY_ENABLED: 'false',
      DD_CIVISIBILITY_GIT_UPLOAD_ENABLED: 'false',
      DD_CRASHTRACKING_ENABLED: 'false',
      DD_GIT_REPOSITORY_URL: 'http://127.0.0.1/shop.git',
      DD_GIT_COMMIT_SHA: '0123456789'.repeat(4),
    };
    const project = new Project(
      {
        ...files('lane', 2, file('// @resource db')),
        'free.test.js': file(),
        'fails.test.js': file('', 'expect(1).toBe(2);'),
      },
      { version, env },
    );
    const reported = async (...args) => {
      const { outcomes } = await project.jest([workers, '--no-cache', ...args]);
      const events = agent.requests
        .splice(0)
        .flatMap(({ url, body }) =>
          url.endsWith('citestcycle') ? decode(body, { useBigInt64: true }).events : [],
        )
        .filter(({ type }) => type.startsWith('test'))
        .map(({ type, content: { meta } }) =>
          [type, ...['suite', 'status', 'is_new'].map((key) => meta[`test.${key}`])].join(),
        );
      return { outcomes, events: events.sort() };
    };
    const stock = await reported('--runner=jest-runner');
    expect(stock.events).toEqual(
      expect.arrayContaining(['test,lane1.test.js,pass,', 'test,fails.test.js,fail,true']),
    );
    expect(await reported()).toEqual(stock);
  },
);

/** Two holders that each use a folder, Redis and a fixed port at the same time, and find only their own. */
async function holders(work, contents = {}) {
  const port = await startRedis();
  const body = `${work}
    const [fs, client] = [require('fs'), new (require('ioredis'))(${port}, '127.0.0.1')];
    const server = require('http').createServer((_, response) => response.end(name)).listen(${port + 1}, '127.0.0.1');
    await Promise.all([fs.promises.writeFile('uploads/who', name), client.set('who', name)]);
    await meet('both', 2);
    const answer = await (await fetch('http://127.0.0.1:${port + 1}')).text();
    expect([fs.readFileSync('uploads/who', 'utf8'), await client.get('who'), answer]).toEqual([name, name, name]);
    server.close(); await client.quit();`;
  const slots = "match: '*.test.js', capacity: 2";
  return new Project({
    ...config(`{ resources: {
      uploads: { type: 'path', path: 'uploads', onOriginalChange: 'fail', ${slots} },
      cache: { type: 'redis', url: 'redis://127.0.0.1:${port}', onOriginalChange: 'fail', ${slots} },
      api: { redirect: { ${port + 1}: 'auto' }, ${slots} } } }`),
    ...files('a', 2, file('', body)),
    'uploads/.keep': '',
    ...contents,
  });
}

const OPEN_TELEMETRY = (url) => `const { NodeSDK } = require(${tool('@opentelemetry/sdk-node')});
  const [api, tracing] = [require(${tool('@opentelemetry/api')}), require(${tool('@opentelemetry/sdk-trace')})];
  const { OTLPTraceExporter } = require(${tool('@opentelemetry/exporter-trace-otlp-http')});
  const processor = new tracing.BatchSpanProcessor({ exporter: new OTLPTraceExporter({ url: '${url}/v1/traces' }) });
  new NodeSDK({ autoDetectResources: false, spanProcessors: [processor], metricReaders: [], logRecordProcessors: [], instrumentations: [
    new (require(${tool('@opentelemetry/instrumentation-http')}).HttpInstrumentation)(),
    new (require(${tool('@opentelemetry/instrumentation-net')}).NetInstrumentation)(),
    new (require(${tool('@opentelemetry/instrumentation-fs')}).FsInstrumentation)({ requireParentSpan: true }),
  ] }).start();
  const tracer = api.trace.getTracer('tests');
  require('os').tell = (text) => (tracer.startSpan(text).end(), processor.forceFlush());`;

const SENTRY = (url) => `const Sentry = require(${tool('@sentry/node')});
  Sentry.init({ dsn: '${url.replace('//', '//key@')}/1', tracesSampleRate: 1 });
  require('os').tell = (text) => (Sentry.captureMessage(text), Sentry.flush(20_000));`;

onNewNode(test).each([
  ['OpenTelemetry', OPEN_TELEMETRY],
  ['Sentry', SENTRY],
])('slots stay apart with %s preloaded, which goes on reporting', async (_, preload) => {
  const collector = await startCollector();
  const project = await holders("await require('os').tell('hello from ' + name);", {
    'preload.js': preload(collector.url),
  });
  await project.pass(['-w2'], { env: { NODE_OPTIONS: `-r ${project.path('preload.js')}` } });
  const said = collector.requests.flatMap(
    ({ body }) => String(body).match(/hello from a\d/g) ?? [],
  );
  expect([...new Set(said)].sort()).toEqual(['hello from a1', 'hello from a2']);
});

const MOCKS = {
  msw: `const { http, HttpResponse } = await import(${tool('msw')});
    const mocks = (await import(${tool('msw/node')})).setupServer(http.get('http://127.0.0.1:9/rates', () => HttpResponse.text('mocked')));
    mocks.listen({ onUnhandledRequest: 'bypass', onUnhandledFrame: 'bypass' });`,
  nock: `(await import(${tool('nock')})).default('http://127.0.0.1:9').get('/rates').reply(200, 'mocked');`,
};

onNewNode(test).each(Object.keys(MOCKS))('slots stay apart while %s mocks a host', async (name) => {
  const work = `${MOCKS[name]}
    const response = await new Promise((done) => require('http').get('http://127.0.0.1:9/rates', done));
    expect(await require('stream/consumers').text(response)).toBe('mocked');`;
  const project = await holders(work);
  await project.pass(['-w2'], { env: { NODE_OPTIONS: '--experimental-vm-modules' } });
});
