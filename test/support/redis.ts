import { freePort } from '../../fixtures/free-port';
import { start } from './project';
import { tempFolder, testWith } from './resources';

export const redis = testWith('redis-server');

/** Gives its port. It ends with the test. */
export async function startRedis() {
  const port = await freePort();
  const server = start(redis.path, ['--bind', '127.0.0.1', '--port', port, '--save', ''], {
    cwd: tempFolder(),
  });
  await server.says('Ready to accept connections');
  return port;
}
