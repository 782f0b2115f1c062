import { AsyncLocalStorage } from 'node:async_hooks';
import { Socket } from 'node:net';
import type { DatabaseConfig } from '../../model/config';
import { messageOf } from '../../support/errors';
import { withoutPasswords } from '../../support/passwords';
import { intercept } from '../../support/patch';
import { hangUp } from '../../support/sockets';
import { portIn } from '../port/numbers';
import { databaseIn } from './url';

/** Runs in Jest's own process, which a pool that it leaves open would crash when the server ends it. */
export async function runMigration(
  migrate: NonNullable<DatabaseConfig['migrate']>,
  url: string,
): Promise<void> {
  const opened = new AsyncLocalStorage<Set<Socket>>();
  const sockets = new Set<Socket>();
  const restore = intercept(Socket.prototype, 'connect', (connect, args, socket) => {
    opened.getStore()?.add(socket);
    return connect(...args);
  });
  try {
    await opened.run(sockets, () => migrate({ url, database: databaseIn(url) }));
  } catch (error) {
    const message = `the migration failed: ${withoutPasswords(messageOf(error))}`;
    throw Object.assign(new Error(message), { stack: (error as Error | undefined)?.stack });
  } finally {
    restore();
    opened.disable();
    // A Unix socket has no port.
    const isToServer = ({ remotePort }: Socket): boolean =>
      !remotePort || remotePort === portIn(url);
    for (const socket of sockets) if (!socket.destroyed && isToServer(socket)) hangUp(socket);
  }
}
