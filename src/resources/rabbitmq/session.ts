import type { Socket } from 'node:net';
import { MessageStream, translateReplies } from '../messages';
import {
  clusterNameIn,
  FRAMING,
  GREETING,
  METHODS,
  methodOf,
  textIn,
  userIn,
  withText,
} from './frames';

/** One connection of a client. It stays on the virtual host that it has opened. */
export class Session {
  cluster: string | undefined;
  user = '';
  /** The virtual host that the client has asked for, and the one that it has got. */
  asked: string | undefined;
  opened: string | undefined;
  /** Gives the virtual host to open in place of the one that the client asks for. */
  choose: (asked: string) => string = (asked) => asked;
  readonly #requests = new MessageStream({
    ...FRAMING,
    // The greeting is no frame.
    lengthAt: (bytes, at) =>
      bytes[at] === GREETING.charCodeAt(0) ? GREETING.length : FRAMING.lengthAt(bytes, at),
    wants: (bytes, at) => this.opened === undefined && FRAMING.wants(bytes, at),
    translate: (frame) => this.#request(frame),
  });

  constructor(socket: Socket) {
    translateReplies(socket, { ...FRAMING, translate: (frame) => this.#reply(frame) });
  }

  /** Returns what to send for these bytes, or undefined to leave them unchanged. */
  pass(bytes: Buffer): Buffer | undefined {
    return this.#requests.pass(bytes);
  }

  #request(frame: Buffer): Buffer | undefined {
    if (methodOf(frame) === METHODS.startOk) this.user = userIn(frame);
    if (methodOf(frame) !== METHODS.open) return undefined;
    this.asked = textIn(frame);
    this.opened = this.choose(this.asked);
    return withText(frame, this.opened);
  }

  /** An error names the virtual host, and a test may expect the one that it asked for. */
  #reply(frame: Buffer): Buffer | undefined {
    const [method, { asked = '', opened }] = [methodOf(frame), this];
    if (method === METHODS.start) this.cluster = clusterNameIn(frame);
    const isError = method === METHODS.closeChannel || method === METHODS.closeConnection;
    if (!isError || !opened) return undefined;
    return withText(
      frame,
      textIn(frame).replaceAll(opened, () => asked),
    );
  }
}
