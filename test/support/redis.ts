import { execFileSync } from 'node:child_process';
import { freePort } from '../../fixtures/free-port';
import { requireProgram } from '../../fixtures/programs';
import { start } from './project';
import { tempFolder } from './resources';

/** Gives its port. It ends with the test. */
export async function startRedis(...options) {
  const port = await freePort();
  const args = ['--bind', '127.0.0.1', '--port', port, '--save', '', ...options];
  await start(requireProgram('redis-server'), args, { cwd: tempFolder() }).says(
    'Ready to accept connections',
  );
  return port;
}

export const PASSWORD = 'p@ss:w/rd';

/** A server with a password, and `redis-cli` for it. */
export async function startGuardedRedis(...options) {
  const port = await startRedis('--requirepass', PASSWORD, ...options);
  const env = { ...process.env, REDISCLI_AUTH: PASSWORD };
  const cli = (...words) =>
    execFileSync('redis-cli', ['-p', port, ...words], { env, encoding: 'utf8' }).trim();
  return {
    port,
    cli,
    url: `redis://:${encodeURIComponent(PASSWORD)}@127.0.0.1:${port}`,
    numbersInUse: () =>
      cli('info', 'keyspace')
        .match(/(?<=^db)\d+/gm)
        ?.map(Number) ?? [],
  };
}
