// 24 files that wait 500 ms, on one resource with four slots.
const { freePort } = require('../fixtures/free-port');
const { many } = require('./suites');

const WAIT = 'await new Promise((resolve) => setTimeout(resolve, 500));';

const wide = (name, resource, source) => ({
  workers: 4,
  lanes: { resources: { [name]: { match: '*.test.js', capacity: 4, ...resource } } },
  files: many(24, (index) => [`${name}-${index}.test.js`, source(index)]),
});

async function fixedPort() {
  const port = await freePort();
  const source = (index) => `const http = require('node:http');
const server = http.createServer(async (request, response) => {
  ${WAIT}
  response.setHeader('connection', 'close').end('${index}');
});
beforeAll((done) => void server.listen(${port}, '127.0.0.1', done));
afterAll((done) => void server.close(done));
test('answers', async () => {
  const response = await new Promise((resolve) => http.get('http://127.0.0.1:${port}', resolve));
  expect(await require('node:stream/consumers').text(response)).toBe('${index}');
});
`;
  return wide('web', { redirect: { [port]: 'auto' } }, source);
}

module.exports = { WAIT, fixedPort, wide };
