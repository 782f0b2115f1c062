import { freePort } from '../../fixtures/free-port';
import { requireProgram } from '../../fixtures/programs';
import { start } from './project';
import { tempFolder } from './resources';

/** Gives its port. It ends with the test. */
export async function startMongoDb(...options) {
  const port = await freePort();
  const args = [
    '--bind_ip',
    '127.0.0.1',
    '--port',
    port,
    '--dbpath',
    tempFolder(),
    '--nounixsocket',
  ];
  await start(requireProgram('mongod'), [...args, ...options]).says('Waiting for connections');
  return port;
}
