/** What the code of a holder that has ended may still do, although its timers and connections are gone. */
import { lazy } from '../../support/lazy';
import { intercept } from '../../support/patch';
import { sever } from '../../support/sockets';
import { watchNetwork } from '../network/watch';
import { Realms } from './realm';

const released = lazy(() => {
  const realms = new Realms();
  watchNetwork({
    connect(_, socket) {
      const check = (): void => void (realms.listenTo(socket) && sever(socket));
      // Its listeners come only after this call, and with some clients after the next tick.
      process.nextTick(check);
      socket.prependOnceListener('connect', check);
    },
  });
  // Circus would fail whichever test is running.
  intercept(process, 'emit', (emit, args) => {
    const [name, error, promise] = args;
    const isLeaked =
      (name === 'unhandledRejection' && realms.made(promise)) ||
      (name === 'uncaughtException' && realms.made(error));
    return isLeaked || emit(...args);
  });
  return realms;
});

/** From now on, the sandbox's connections are cut before they carry a byte, and its errors are dropped. */
export function silence(objectPrototype: object): void {
  released().add(objectPrototype);
}
