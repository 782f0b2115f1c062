import { errorMonitor, type EventEmitter } from 'node:events';
import type { Socket } from 'node:net';
import type { Use } from '../../model/recording';
import { getOrCreate } from '../../support/collections';
import { isLocalHost } from '../../support/hosts';
import { socketBeneath } from '../../support/sockets';

type Address = { host: string; port: number } | { path: string };
type Answer = Use['answeredBy'] | 'a server';

/** The start of a session with a mail server, or a request that is signed for a service of AWS, as to MinIO. */
const TO_A_SERVICE =
  /^(EHLO|HELO) |^authorization: AWS4\S+ \S+\/(?!execute-api)[\w-]+\/aws4_request/im;
const HEADER_BYTES = 4096;

/** What was at the other end of a file's connections. */
export class Answers {
  readonly #attempts = new Map<string, { answer: Answer }[]>();
  readonly #services = new Set<string>();

  /** This machine refuses at once, so a file that ends sooner counts as answered. Another may just stay silent. */
  follow(to: Address, socket: Socket): void {
    const isOpen = socket.remotePort !== undefined;
    const isHere = 'path' in to || isLocalHost(to.host);
    const attempt: { answer: Answer } = { answer: isOpen || isHere ? 'a server' : 'nothing' };
    getOrCreate(this.#attempts, keyOf(to), () => []).push(attempt);
    if (isOpen) return;
    const onError = (): unknown => (attempt.answer = 'nothing');
    (socket as EventEmitter).once(errorMonitor, onError);
    socket.prependOnceListener('connect', () => {
      socket.off(errorMonitor as never, onError);
      attempt.answer = 'path' in to || hasPeer(socket) ? 'a server' : 'a mock';
    });
  }

  hear(data: unknown, to: Address, socket: Socket): void {
    if (socket.bytesWritten > 0 || (typeof data !== 'string' && !Buffer.isBuffer(data))) return;
    if (TO_A_SERVICE.test(String(data.slice(0, HEADER_BYTES)))) this.#services.add(keyOf(to));
  }

  /** The use, with what has become known of it. */
  addTo(use: Use): Use {
    if (use.kind !== 'connect' && use.kind !== 'connect-socket') return use;
    const answers = (this.#attempts.get(keyOf(use)) ?? []).map(({ answer }) => answer);
    const answer = (['a server', 'a mock', 'nothing'] as const).find((each) =>
      answers.includes(each),
    );
    return {
      ...use,
      ...(answer && answer !== 'a server' && { answeredBy: answer }),
      ...(this.#services.has(keyOf(use)) && { isService: true }),
    };
  }
}

function keyOf(to: Address): string {
  return 'path' in to ? to.path : `${to.host}:${to.port}`;
}

/** msw and nock have a real socket say that it has connected, so this asks the system. */
function hasPeer(socket: Socket): boolean {
  type Handle = { _parent?: Handle; getpeername?(peer: object): number };
  const { _handle: handle } = socketBeneath(socket) as { _handle?: Handle | null };
  const tcp = handle?._parent ?? handle;
  return !tcp || (Object.getPrototypeOf(tcp) as Handle).getpeername?.call(tcp, {}) === 0;
}
