import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { type AddressInfo, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import type { HookContext } from '../../model/hooks';
import { codeOf, dropError } from '../../support/errors';
import { isLocalHost } from '../../support/hosts';
import { LanesError } from '../../support/messages';
import { identify } from '../../support/system/process-tree';
import { accountIn, portIn, withPort } from '../../support/urls';
import { check } from '../placeholders';
import { Client } from './client';
import { restore } from './keys';
import type { Keyspace, Noted } from './keyspace';
import { REDIS } from './service';

/** Starts a server for the slot alone. */
export async function ownKeyspace(url: string, { note }: HookContext): Promise<Keyspace> {
  const { host, user, password } = accountIn(url);
  check(
    'redis',
    isLocalHost(host) && !/^rediss/i.test(url),
    "server: 'own' only works for a server on this machine, without TLS.",
  );
  const ownPort = await freePort();
  const quoted = (text: string): string =>
    `"${Buffer.from(text).toString('hex').replace(/../g, '\\x$&')}"`;
  const account =
    user && user !== 'default'
      ? `user ${quoted(user)} on ${quoted(`>${password}`)} ~* &* +@all`
      : `requirepass ${quoted(password)}`;
  const config = [
    `port ${ownPort}`,
    'bind 127.0.0.1 -::1',
    'save ""',
    `dbfilename jest-lanes-${ownPort}.rdb`,
    password ? account : '',
  ].join('\n');

  const server = await startServer('redis-server', config)
    .catch((error: unknown) =>
      codeOf(error) === 'ENOENT' ? startServer('valkey-server', config) : Promise.reject(error),
    )
    .catch((error: unknown) => {
      check(
        'redis',
        codeOf(error) !== 'ENOENT',
        "server: 'own' needs redis-server or valkey-server on the PATH. Install one, or leave `server` out.",
      );
      throw error;
    });
  note?.set(JSON.stringify({ server: identify(server.pid ?? 0) } satisfies Noted));
  let hasExited = false;
  const exited = once(server, 'exit').finally(() => (hasExited = true));
  return {
    description: { host, port: portIn(url, REDIS.ports) ?? 0, numbers: {}, ownPort },
    get isLost() {
      return hasExited;
    },
    fill: (snapshots) =>
      Client.with(withPort(url, ownPort), async (client) => {
        await client.send('FLUSHALL');
        for (const [number, snapshot] of snapshots) {
          await client.send('SELECT', number);
          await restore(client, snapshot);
        }
      }),
    async remove() {
      server.kill('SIGKILL');
      await exited;
    },
  };
}

/** The config goes to its standard input, since it may have a password. */
function startServer(program: string, config: string): Promise<ReturnType<typeof spawn>> {
  // Detached, so that Ctrl-C leaves it to a holder's last hooks.
  const server = spawn(program, ['-'], {
    cwd: tmpdir(),
    detached: true,
    windowsHide: true,
    stdio: ['pipe', 'pipe', 'ignore'],
  });
  server.stdin.on('error', dropError).end(`${config}\n`);
  return new Promise((resolve, reject) => {
    let log = '';
    server.stdout.on('data', (chunk: Buffer) => {
      log = log.slice(-500) + String(chunk);
      if (/ready to accept/i.test(log)) resolve(server);
    });
    server
      .on('error', reject)
      .on('exit', () => reject(new LanesError(`${program} did not start:\n${log}`)));
  });
}

async function freePort(): Promise<number> {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}
