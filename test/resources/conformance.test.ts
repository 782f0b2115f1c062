// The kinds that need no server. conformance-servers.test.ts has the others.
import fs from 'node:fs';
import http from 'node:http';
import path from 'node:path';
import { typeNames } from '../../src/resources/entry';
import { isRunning, onLoopback, tempFolder } from '../support/resources';
import { conforms } from './conformance';

conforms('path', async () => {
  const temporary = tempFolder();
  return {
    entry: { type: 'path', path: 'data' },
    contents: { 'data/seed': '' },
    env: { TMPDIR: temporary, TEMP: temporary },
    client: `const { readdir: list, writeFile } = require('node:fs/promises');
      const [add, all] = [(value) => writeFile('data/' + value, ''), () => list('data')];`,
    original: (project) => fs.readdirSync(project.path('data')),
    leftovers: () => fs.readdirSync(temporary).filter((name) => name.startsWith('jest-lanes-')),
  };
});

// The original is a development server on the port, and each file starts the application there too.
conforms('port', async () => {
  const values = ['seed'];
  const port = await onLoopback(
    http.createServer(({ url }, response) => response.end(String(values.push(url)))),
  );
  return {
    entry: { redirect: { [port]: 'auto' } },
    client: `const values = ['seed'];
      const server = require('node:http').createServer(({ method, url }, response) => {
        if (method === 'POST') values.push(url.slice(1));
        response.end(JSON.stringify(values));
      });
      beforeAll((done) => void server.listen(${port}, '127.0.0.1', done));
      afterAll(() => void server.close());
      const all = (value = '', options) => fetch('http://127.0.0.1:${port}/' + value, options).then((reply) => reply.json());
      const add = (value) => all(value, { method: 'POST' });`,
    original: () => values,
    leftovers: (project) => project.markers('written').filter(({ pid }) => isRunning(pid)),
  };
});

test('every type that a config can name is tested for conformance', () => {
  const text = ['conformance', 'conformance-servers', 'rabbitmq']
    .map((name) => fs.readFileSync(path.join(__dirname, `${name}.test.ts`), 'utf8'))
    .join();
  expect(typeNames().filter((type) => !text.includes(`conforms('${type}`))).toEqual([]);
});
