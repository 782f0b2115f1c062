import type { Socket } from 'node:net';
import { randomId } from '../../support/hash';
import { intercept } from '../../support/patch';
import { encode, encodeAll, inSilence } from './resp';

/**
 * A connection is moved to its slot without a reply, so a denied move would go unnoticed and leave
 * it on the original. For a user whose rights the runner has not tested, this tests them first. Two
 * unknown commands, which the server answers for anybody, mark the replies that are not the
 * client's.
 */
export class RightsCheck {
  readonly request: Buffer;
  /** What the client has sent since. */
  readonly heldBack: Buffer[] = [];

  /** `onEnd` hears the server's objection, if it had any. */
  constructor(socket: Socket, number: number, onEnd: (objection: string | undefined) => void) {
    const mark = `jest-lanes-${randomId()}`;
    this.request = Buffer.concat([
      encodeAll([[mark], ['SELECT', number]]),
      inSilence('SELECT', number),
      encode([mark]),
    ]);
    const answer = `-ERR [^\\r]*${mark}[^\\r]*\\r\\n`;
    const ours = new RegExp(`${answer}(.*?)${answer}`, 's');
    let received = '';
    const restore = intercept(socket, 'push', (push, [chunk, ...rest]) => {
      if (Buffer.isBuffer(chunk)) received += chunk.toString('latin1');
      const [found = '', replies] = ours.exec(received) ?? [];
      if (replies === undefined && chunk !== null) return true;
      restore();
      // Until it has logged in, a client can do nothing anyway.
      if (replies !== undefined) onEnd(/^-(?!NOAUTH)(.*)/m.exec(replies)?.[1]);
      const forClient = Buffer.from(received.replace(found, ''), 'latin1');
      const wantsMore = forClient.length === 0 || push(forClient);
      return chunk === null ? push(chunk, ...rest) : wantsMore;
    });
  }
}
