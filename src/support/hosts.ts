import dns from 'node:dns';
import { BlockList, isIP, isIPv6, type LookupFunction } from 'node:net';
import { hostname, networkInterfaces } from 'node:os';
import { lazy } from './lazy';

const ownAddresses = lazy(() => {
  const list = new BlockList();
  const interfaces = Object.values(networkInterfaces()).flatMap((all = []) => all);
  for (const address of ['0.0.0.0', '::', '::1', ...interfaces.map((each) => each.address)]) {
    list.addAddress(address, familyOf(address));
  }
  list.addSubnet('127.0.0.0', 8);
  return list;
});

/** Whether a name or an address stands for this machine, as far as that shows without DNS. */
export function isLocalHost(host: string): boolean {
  const bare = host.toLowerCase().replace(/^\[(.*)\]$/, '$1');
  if (isIP(bare)) return ownAddresses().check(bare, familyOf(bare));
  return /^(.+\.)?localhost\.?$/.test(bare) || bare === hostname().toLowerCase();
}

/** Whether it leads to this machine. Only for another name does the answer take time. */
export function leadsHere(
  host: string,
  lookup: LookupFunction = dns.lookup,
): boolean | Promise<boolean> {
  if (isLocalHost(host) || isIP(host)) return isLocalHost(host);
  return new Promise((resolve) =>
    lookup(host, { all: true }, (error, found) => {
      const addresses = typeof found === 'string' ? [{ address: found }] : found;
      resolve(!error && addresses.some(({ address }) => isLocalHost(address)));
    }),
  );
}

function familyOf(address: string): 'ipv4' | 'ipv6' {
  return isIPv6(address) ? 'ipv6' : 'ipv4';
}
