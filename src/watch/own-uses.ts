import type { Socket } from 'node:net';
import { isFromElsewhere, isFromRunningFile } from '../support/own-work';
import { socketBeneath } from '../support/sockets';
import type { NetworkWatcher } from './network';

const HTTP_REQUEST_LINE = /^[A-Z]+ \S+ HTTP\//;

/**
 * Shows a watcher what the running file uses, and not what `globalSetup` or an earlier file left at
 * work. A connection that it did not open counts when it writes to it: `fetch` keeps one alive from
 * file to file, and an environment may lend its pool.
 */
export function ownUses(
  watcher: Required<Pick<NetworkWatcher, 'connect' | 'listen'>>,
  isGoodbye: (data: unknown) => boolean,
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
      if (opened.has(socketBeneath(socket)) || isFromElsewhere() || isGoodbye(data)) return;
      // Where files are not traced, only a request is sure not to be a pool's heartbeat.
      const isUse =
        isFromRunningFile() || (typeof data === 'string' && HTTP_REQUEST_LINE.test(data));
      return isUse ? watcher.connect(to, socket) : undefined;
    },
  };
}
