import { hostname, networkInterfaces } from 'node:os';
import { lazy } from './lazy';

const LOOPBACK = /^((.+\.)?localhost\.?|(::ffff:)?127(\.\d+){3}|0\.0\.0\.0|::1?)$/;

const ownNames = lazy(() => [
  hostname().toLowerCase(),
  ...Object.values(networkInterfaces()).flatMap((all = []) => all.map(({ address }) => address)),
]);

/** Whether a name or an address stands for this machine, as far as that shows without DNS. */
export function isLocalHost(host: string): boolean {
  const bare = host.toLowerCase().replace(/^\[(.*)\]$/, '$1');
  return LOOPBACK.test(bare) || ownNames().includes(bare);
}
