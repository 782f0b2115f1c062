/** The two ways for a slot to have a keyspace. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { type AddressInfo, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import type { SlotKeyspace } from '../../model/claim';
import type { HookContext } from '../../model/config';
import { ignore } from '../../support/async';
import { codeOf } from '../../support/errors';
import { isLocalHost } from '../../support/hosts';
import { LanesError } from '../../support/messages';
import { identify, isRunning, killTree, type ProcessId } from '../../support/system/process-tree';
import { accountIn, portIn, withPort } from '../../support/urls';
import { check } from '../options';
import { Client } from './client';
import { type Keys, restoreKeys } from './keys';
import { ClaimedNumber } from './numbers';

export interface Keyspace {
  readonly description: SlotKeyspace;
  /** It may be another's by now. */
  readonly isLost: boolean;
  /** Leaves nothing in it but these, by their original numbers. */
  fill(contents: ReadonlyMap<number, Keys>): Promise<void>;
  remove(): Promise<void>;
}

/** What the keeper needs to remove one. */
type Noted = { numbers: number[] } | { server: ProcessId | undefined };

export async function sharedKeyspace(
  url: string,
  originals: readonly number[],
  { signal, note }: HookContext,
): Promise<Keyspace> {
  const claims = new Map<number, ClaimedNumber>();
  const release = (): void => claims.forEach((claim) => claim.release());
  try {
    for (const original of originals) {
      claims.set(original, await ClaimedNumber.any(url, originals, signal));
    }
  } catch (error) {
    release();
    throw error;
  }
  const numbers = Object.fromEntries(
    [...claims].map(([original, { number }]) => [original, number]),
  );
  note?.set(JSON.stringify({ numbers: Object.values(numbers) } satisfies Noted));
  return {
    description: { host: accountIn(url).host, port: portIn(url) ?? 0, numbers },
    get isLost() {
      return [...claims.values()].some(({ client }) => client.isBroken);
    },
    async fill(contents) {
      for (const [original, { client }] of claims) {
        await client.send('FLUSHDB');
        await restoreKeys(client, contents.get(original) ?? []);
      }
    },
    async remove() {
      await Promise.allSettled([...claims.values()].map(({ client }) => client.send('FLUSHDB')));
      release();
    },
  };
}

export async function ownKeyspace(url: string, { note }: HookContext): Promise<Keyspace> {
  const { host, user, password } = accountIn(url);
  check(
    'redis',
    isLocalHost(host) && !/^rediss/i.test(url),
    "server: 'own' stands in for a server on this machine, without TLS.",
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
    description: { host, port: portIn(url) ?? 0, numbers: {}, ownPort },
    get isLost() {
      return hasExited;
    },
    async fill(contents) {
      const client = await Client.open(withPort(url, ownPort));
      try {
        await client.send('FLUSHALL');
        for (const [number, keys] of contents) {
          await client.send('SELECT', number);
          await restoreKeys(client, keys);
        }
      } finally {
        client.close();
      }
    },
    async remove() {
      server.kill('SIGKILL');
      await exited;
    },
  };
}

/** For the keeper, when Jest has been killed. A number that another run has taken since is left to that. */
export async function removeNoted(url: string, text: string): Promise<void> {
  const noted = JSON.parse(text) as Noted;
  if ('server' in noted) {
    if (noted.server && isRunning(noted.server)) await killTree({ roots: [noted.server.pid] });
    return;
  }
  for (const number of noted.numbers) {
    const claim = await ClaimedNumber.of(url, number);
    await claim?.client.send('FLUSHDB').finally(() => claim.release());
  }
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
  server.stdin.on('error', ignore).end(`${config}\n`);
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
