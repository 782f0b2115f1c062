/** RabbitMQ's HTTP API. */
import { once } from 'node:events';
import type { IncomingMessage } from 'node:http';
import { text } from 'node:stream/consumers';
import { onAll } from '../../support/async';
import { accountIn, parseUrl, portIn } from '../../support/urls';
import { check } from '../placeholders';
import type { Admin } from './admin';

const USUAL_PORT = 15672;
const PROBE_TIMEOUT_MS = 5000;
const NOT_FOUND = 404;
const GUEST = { user: 'guest', password: 'guest' };

/** It logs in as the user in `management`, or else as the one in the AMQP URL. */
export function managementApi(url: string, management: string | undefined): Admin {
  const { host } = accountIn(url);
  const given = management ?? `http://${host.includes(':') ? `[${host}]` : host}:${USUAL_PORT}`;
  const parsed = /^https?:/i.test(given) ? parseUrl(given) : undefined;
  check('rabbitmq', parsed, '`management` must be a URL, such as http://localhost:15672');
  const base = parsed.origin + parsed.pathname.replace(/\/(api\/?)?$/, '');
  const { user, password } = [given, url].map(accountIn).find((each) => each.user) ?? GUEST;

  async function call<T>(
    method: string,
    route: string,
    body?: object,
    signal?: AbortSignal,
  ): Promise<T> {
    // Not `fetch`, which a test may have replaced, and which keeps its connections.
    const { request } = require(
      /^https/i.test(base) ? 'node:https' : 'node:http',
    ) as typeof import('node:http');
    const sent = request(`${base}/api/${route}`, {
      method,
      signal,
      agent: false,
      auth: `${user}:${password}`,
      headers: { 'content-type': 'application/json' },
    }).end(body && JSON.stringify(body));
    const [reply] = (await once(sent, 'response')) as [IncomingMessage];
    const [answer, { statusCode = 0 }] = [await text(reply), reply];
    if (statusCode < 300) return JSON.parse(answer || '{}') as T;
    if (statusCode === NOT_FOUND && method === 'DELETE') return {} as T;
    throw new Error(`RabbitMQ answered ${statusCode} to "${user}": ${answer.slice(0, 200)}`);
  }

  const routeOf = (...parts: unknown[]): string =>
    parts.map((part) => encodeURIComponent(String(part))).join('/');

  return {
    name: `the management API at ${base}`,
    managementPort: portIn(base, { http: 80, https: 443 }),
    async clusterName() {
      const signal = AbortSignal.timeout(PROBE_TIMEOUT_MS);
      // Only an administrator may read this.
      await call('GET', 'permissions', undefined, signal);
      return (await call<{ name: string }>('GET', 'cluster-name', undefined, signal)).name;
    },
    exportAll: () => call('GET', 'definitions'),
    import: (definitions) => call('POST', 'definitions', definitions),
    deleteHost: (name) => call('DELETE', routeOf('vhosts', name)),
    async empty(definitions) {
      for (const part of ['queues', 'exchanges'] as const) {
        await onAll(definitions[part], ({ vhost, name }) =>
          call('DELETE', routeOf(part, vhost, name)),
        );
      }
    },
    // The statistics are some seconds old, whereas these totals are not.
    queuesOf: (name) =>
      call('GET', `${routeOf('queues', name)}?disable_stats=true&enable_queue_totals=true`),
  };
}
