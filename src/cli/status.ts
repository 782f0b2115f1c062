import { readEntries } from '../keeper/store/open';
import { columns } from '../project/print';
import { storeAddress } from '../runner/holding/store-address';
import { groupBy } from '../support/collections';
import { formatDuration } from '../support/text';
import { describeServer } from '../support/urls';
import { settingsHere } from './settings-here';

export async function status({
  json,
  config,
}: {
  json?: boolean;
  config?: string;
}): Promise<number> {
  const address = storeAddress(await settingsHere(config));
  const store = 'url' in address ? `postgres://${describeServer(address.url)}` : address.dir;
  const claims = (await readEntries(address)).flatMap(
    ({ claims: own, held, pid, host, label, since }) =>
      own.map(({ resource, mode, slot }) => ({
        resource,
        held,
        party: {
          pid,
          host,
          file: label,
          mode,
          ...(held && { slot }),
          since: new Date(since).toISOString(),
        },
      })),
  );
  const resources = [...groupBy(claims, ({ resource }) => resource)]
    .sort(([a], [b]) => a.localeCompare(b))
    .map(([resource, all]) => ({
      resource,
      holders: all.filter(({ held }) => held).map(({ party }) => party),
      waiters: all.filter(({ held }) => !held).map(({ party }) => party),
    }));

  if (json) {
    console.log(JSON.stringify({ store, namespace: address.namespace, resources }, null, 2));
    return 0;
  }
  console.log(`Locks in ${store}, namespace ${address.namespace}\n`);
  if (resources.length === 0) console.log('No resource is in use.');
  for (const { resource, holders, waiters } of resources) {
    const rows = [...holders, ...waiters].map(({ slot, mode, pid, host, file, since }) => [
      slot === undefined ? 'waits' : `holds slot ${slot}`,
      mode,
      `pid ${pid} on ${host}`,
      `for ${formatDuration(Math.max(0, Date.now() - Date.parse(since)))}`,
      file,
    ]);
    console.log([resource, ...columns(rows)].join('\n'));
  }
  return 0;
}
