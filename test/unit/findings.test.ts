import { loadSettings } from '../../src/config/load';
import { findingsFrom } from '../../src/discover/findings/index';
import { tempFolder, writeFiles } from '../support/resources';

/** Each list of `[host, port]` is what one file connected to. */
async function resourcesOf(...connections) {
  const rootDir = writeFiles(tempFolder(), { 'package.json': {} });
  const usages = connections.map((endpoints, index) => ({
    path: `${index}.test.js`,
    claims: [],
    isolated: false,
    failed: false,
    ms: 1000,
    loadMs: 100,
    cpuMs: 100,
    logins: [],
    uses: endpoints.map(([host, port]) => ({ kind: 'connect', host, port, whileLoading: false })),
  }));
  const settings = await loadSettings({ rootDir, args: ['-c', rootDir] });
  return findingsFrom({ files: usages, outside: [], environment: {} }, settings).resources.map(
    ({ name, ports, files }) => ({
      name,
      ports,
      files: files.length,
    }),
  );
}

test.each([
  [5432, 'postgres'],
  [3306, 'mysql'],
  [6379, 'redis'],
  [27017, 'mongodb'],
  [4000, 'port-4000'],
])('port %i is called %s, under every name of this host', async (port, name) => {
  const files = ['localhost', '127.0.0.1', '::1'].map((host) => [[host, port]]);
  expect(await resourcesOf(...files)).toEqual([{ name, ports: [port], files: 3 }]);
});

test('another host is another resource, and the guard leaves a port that two hosts have', async () => {
  const [here, there] = [[['localhost', 5432]], [['db.example.com', 5432]]];
  expect(await resourcesOf(here, here, there, there)).toEqual([
    { name: 'db-example-com-postgres', ports: [], files: 2 },
    { name: 'postgres', ports: [], files: 2 },
  ]);
});
