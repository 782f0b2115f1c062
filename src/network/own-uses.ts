import type { Socket } from 'node:net';
import { isFromElsewhere } from '../support/own-work';
import type { NetworkWatcher } from './watch';

const HTTP_REQUEST_LINE = /^[A-Z]+ \S+ HTTP\//;

/**
 * Shows a watcher what the running file uses, and not what `globalSetup` or an earlier file left at
 * work. `fetch` and `node:http` keep connections alive across files, so a request on one counts too.
 */
export function ownUses(
  watcher: Required<Pick<NetworkWatcher, 'connect' | 'listen'>>,
): NetworkWatcher {
  const opened = new WeakSet<Socket>();
  return {
    connect(to, socket) {
      if (isFromElsewhere()) return;
      opened.add(socket);
      return watcher.connect(to, socket);
    },
    listen: (on, server) => (isFromElsewhere() ? undefined : watcher.listen(on, server)),
    write(data, to, socket) {
      const isReuse =
        !opened.has(socket) && typeof data === 'string' && HTTP_REQUEST_LINE.test(data);
      return isReuse && !isFromElsewhere() ? watcher.connect(to, socket) : undefined;
    },
  };
}
