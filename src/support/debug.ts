/** With `DEBUG=jest-lanes*`, each of our processes says on stderr what it does. */
import { withoutPasswords } from './passwords';

type Log = (text: string) => void;

/** Returns undefined while the channel is off, so that `debug.copy?.(text)` does not even build its text. */
function channel(name: string): Log | undefined {
  if (!/jest-lanes|\*/.test(process.env.DEBUG ?? '')) return undefined;
  const log = (require('debug') as typeof import('debug'))(`jest-lanes:${name}`);
  return log.enabled ? (text) => log('[%d] %s', process.pid, withoutPasswords(text)) : undefined;
}

export const debug = {
  claim: channel('claim'),
  wait: channel('wait'),
  hook: channel('hook'),
  copy: channel('copy'),
  redirect: channel('redirect'),
  compile: channel('compile'),
  error: channel('error'),
};
