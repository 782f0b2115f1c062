/** Loaded through NODE_OPTIONS, so that it sees `globalSetup` and the Node processes that that starts. */
import { openSync, writeSync } from 'node:fs';
import { type OutsideUse, USAGE_LOG_VARIABLE, type UsageLine } from '../../model/recording';
import { now } from '../../support/async';
import { isUnmarked } from '../../support/own-work';
import { type Endpoint, watchNetwork } from '../../watch/network';

const SEND_EVERY_MS = 25;

function watchOutside(log: number): void {
  const sentAt = new Map<number, number>();
  const note = (use: Omit<OutsideUse, 'pid' | 'at'>): void => {
    const line: UsageLine = { outside: { ...use, pid: process.pid, at: now() } };
    writeSync(log, `${JSON.stringify(line)}\n`);
  };
  const noteSending = (to: Endpoint): void => {
    if (to.path !== undefined || !isUnmarked()) return;
    if (now() - (sentAt.get(to.port) ?? 0) < SEND_EVERY_MS) return;
    sentAt.set(to.port, now());
    note({ kind: 'send', host: to.host, port: to.port });
  };
  watchNetwork({
    listen(on, server) {
      if (on.path !== undefined || !isUnmarked()) return;
      server.once('listening', () => {
        const address = server.address();
        if (typeof address !== 'object' || !address) return;
        note({ kind: 'listen', host: on.host, port: address.port, isRandom: on.port === 0 });
      });
    },
    connect: noteSending,
    write: (_, to) => noteSending(to),
  });
}

try {
  watchOutside(openSync(process.env[USAGE_LOG_VARIABLE] ?? '', 'a'));
} catch {
  // A server that has outlived the discovery may start processes, which then find no log.
}
