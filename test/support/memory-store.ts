import { LedgerStore } from '../../src/keeper/store/ledger-store';

/** Each store's own entries, and how it hears of a change. */
export const ledgers = new Map();
/** What the keepers have been asked to tear down, should their runs die. */
export const promised = new Set();

function openLedger(onChange) {
  const entriesOf = (isWanted) => [...ledgers].flatMap(([key, own]) => (isWanted(key) ? own : []));
  const view = () => ({
    own: entriesOf((key) => key === onChange),
    others: entriesOf((key) => key !== onChange),
  });
  return {
    lossCause: 'the test took it away',
    async update(change) {
      const before = JSON.stringify(view().own);
      ledgers.set(onChange, change(view()));
      if (JSON.stringify(view().own) !== before) for (const tell of ledgers.keys()) tell();
      return view();
    },
    read: async () => entriesOf(() => true),
    close: async () => void ledgers.delete(onChange),
  };
}

/** Stands in for the keeper's process: the real locking rules, on a ledger in memory. */
export class KeeperClient extends LedgerStore {
  constructor(_, events) {
    super(openLedger, events);
  }

  guard() {}

  promise(teardown) {
    promised.add(teardown);
    return () => promised.delete(teardown);
  }
}
