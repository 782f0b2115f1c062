/** What the code of a holder that has ended may still do, although its timers and connections are gone. */
import { intercept } from '../../support/patch';
import { Realms } from './realm';

let released: Realms | undefined;
let filteredEmit: unknown;

/** From now on, the sandbox's connections are cut before they carry a byte, and its errors are dropped. */
export function silence(objectPrototype: object): void {
  if (!released) cutConnectionsOf((released = new Realms()));
  released.add(objectPrototype);
  keepSilent();
}

/** Whenever Jest writes to its cache, signal-exit puts back the `process.emit` that it first found. */
export function keepSilent(): void {
  if (!released || process.emit === filteredEmit) return;
  // Circus would fail whichever test is running.
  intercept(process, 'emit', (emit, args) => {
    const [name, error, promise] = args;
    const isLeaked =
      (name === 'unhandledRejection' && released?.made(promise)) ||
      (name === 'uncaughtException' && released?.made(error));
    return isLeaked || emit(...args);
  });
  filteredEmit = process.emit;
}

function cutConnectionsOf(realms: Realms): void {
  const { watchNetwork } = require('../../network/watch') as typeof import('../../network/watch');
  const { sever } = require('../../support/sockets') as typeof import('../../support/sockets');
  watchNetwork({
    connect(_, socket) {
      const check = (): void => void (realms.listenTo(socket) && sever(socket));
      // Its listeners come only after this call, and with some clients after the next tick.
      process.nextTick(check);
      socket.prependOnceListener('connect', check);
    },
  });
}
