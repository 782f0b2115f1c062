/** Finds a way to administer the server that the tests connect to. */
import { once } from 'node:events';
import { connect, isIP } from 'node:net';
import { withTimeout } from '../../support/async';
import { connectionError } from '../../support/connection-error';
import { messageOf } from '../../support/errors';
import { accountIn, portIn } from '../../support/urls';
import { MessageStream } from '../messages';
import type { Admin } from './admin';
import { control } from './control';
import { clusterNameIn, FRAMING, GREETING } from './frames';
import { managementApi } from './management';
import { type Broker, RABBITMQ } from './service';

const CONNECT_TIMEOUT_MS = 5000;

/** Returns the reason if there is no way. The API or rabbitmqctl may belong to another server, so cluster names are compared. */
export async function findAdmin(
  url: string,
  management: string | undefined,
): Promise<(Broker & { admin: Admin }) | string> {
  const cluster = await clusterAt(url);
  const problems: string[] = [];
  for (const admin of [managementApi(url, management), control]) {
    try {
      const found = await admin.clusterName();
      if (found === cluster) return { admin, cluster, managementPort: admin.managementPort };
      problems.push(`${admin.name} belongs to another server, ${found}`);
    } catch (error) {
      problems.push(`${admin.name} failed (${messageOf(error)})`);
    }
  }
  return (
    `The runner can't create virtual hosts on RabbitMQ: ${problems.join(', and ')}. ` +
    'Enable the plugin rabbitmq_management, and set `management` to its URL, with a user who has the tag administrator.'
  );
}

async function clusterAt(url: string): Promise<string> {
  const { host } = accountIn(url);
  const to = { host, port: portIn(url, RABBITMQ.ports) ?? 0 };
  const tls = /^amqps/i.test(url) && (require('node:tls') as typeof import('node:tls'));
  const socket = tls
    ? tls.connect({ ...to, ...(!isIP(host) && { servername: host }) })
    : connect(to);
  const frames = new MessageStream({
    ...FRAMING,
    translate: (frame) => void socket.emit('frame', frame),
  });
  socket.on('data', (chunk: Buffer) => frames.pass(chunk));
  socket.on('end', () => socket.destroy(new Error('it closed the connection')));
  socket.write(GREETING);
  try {
    const [start] = await withTimeout(() => once(socket, 'frame'), CONNECT_TIMEOUT_MS);
    return clusterNameIn(start as Buffer) ?? '';
  } catch (error) {
    throw connectionError('RabbitMQ', url, 'rabbitmq({ url })', error);
  } finally {
    socket.destroy();
  }
}
