import type { Entry, LockEvents, LockStore, StoreAddress } from '../../protocol/runner-keeper';
import { ignore } from '../../support/async';
import { namespaceFolder } from './files/folder';
import type { Ledger } from './ledger';
import { LedgerStore } from './ledger-store';
import { byTicket } from './queue';

function openLedger(address: StoreAddress, onChange: () => void): Ledger {
  if ('url' in address) {
    const { PostgresLedger } =
      require('./postgres/postgres-ledger') as typeof import('./postgres/postgres-ledger');
    return new PostgresLedger(address.url, address.namespace, onChange);
  }
  const { FileLedger } = require('./files/file-ledger') as typeof import('./files/file-ledger');
  return new FileLedger(
    namespaceFolder(address.dir, address.namespace),
    address.isDefaultDir,
    onChange,
  );
}

export function openStore(address: StoreAddress, events: LockEvents): LockStore {
  return new LedgerStore((onChange) => openLedger(address, onChange), events);
}

/** Who holds and who waits now, oldest first. */
export async function readEntries(address: StoreAddress): Promise<Entry[]> {
  const ledger = openLedger(address, ignore);
  try {
    return (await ledger.read()).sort(byTicket);
  } finally {
    await ledger.close();
  }
}
